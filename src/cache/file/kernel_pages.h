#pragma once

#include <memory>
#include <vector>

#include "cache/data/descriptor.h"
#include "cache/data/pages.h"
#include "cache/data/range_set.h"
#include "cache/tree/node.h"

namespace cifsfuse::cache {

// The kernel's copy of an open file's data, which reads and mappings share.
//
// A direct write passes that copy by. Older kernels then leave their pages as they are, and newer
// ones let a mapping fetch a page again before we have the write. So we have the pages dropped
// ourselves. A dirty one first comes back whole, old bytes and all, and those must not count.
class KernelPages {
public:
    KernelPages(Node& node, const Descriptors& descriptors)
        : node_(node), descriptors_(descriptors) {}

    [[nodiscard]] bool may_exist() const { return may_exist_; }
    void on_descriptor_added() { may_exist_ |= node_.kernel_view.has_current_data(); }
    // The kernel is fetching these pages, or has put these bytes in its pages. It does neither
    // before we have taken the older pages that it was writing back there.
    void on_fetching(ByteRange range);
    void on_cached_write(ByteRange range);
    // It has no page on its way to us.
    void on_synced();

    // Dirty pages come to us first. The first yields nothing if there is nothing to wait for.
    std::shared_ptr<Event> drop();
    Task<> drop(ByteRange range);
    // A second inode's pages follow neither a truncation nor a store into the first's.
    Task<> drop_if_aliased();

    // These bytes have changed and its pages have not. They are still to be dropped.
    void on_overtaken(ByteRange range);
    // What counts of pages that it has written back.
    [[nodiscard]] std::vector<Piece> current_parts(const Piece& written) const;

private:
    [[nodiscard]] bool begin_dropping();

    Node& node_;
    const Descriptors& descriptors_;
    bool may_exist_ = false;
    int ranges_being_dropped_ = 0;
    RangeSet overtaken_;
    Mutex dropping_aliases_;
};

}  // namespace cifsfuse::cache
