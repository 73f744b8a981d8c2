// What we hold of an open file's data, size and time, here and in the kernel, and the rules for
// when to drop it. Nothing here waits or asks the server.
#pragma once

#include "cache/data/descriptor.h"
#include "cache/data/fills.h"
#include "cache/data/overwritten.h"
#include "cache/data/pages.h"
#include "cache/data/server_record.h"
#include "cache/file/kernel_pages.h"
#include "cache/tree/volume.h"

namespace cifsfuse::cache {

class Contents {
public:
    Contents(Node& node, const Descriptors& descriptors, PagePool& pool)
        : pages(pool),
          overwritten(pool),
          kernel_pages(node, descriptors),
          time(node),
          node_(node),
          context_(node.volume.context),
          descriptors_(descriptors) {}

    // What the server grants, and what we do with that under the mount's cache mode.
    [[nodiscard]] const proto::Caching& caching() const { return caching_; }
    [[nodiscard]] bool caches_reads() const;
    [[nodiscard]] bool buffers_writes() const;
    // Then our size and time are newer than the server's.
    [[nodiscard]] bool has_unsaved_data() const { return pages.unsaved_cost() > 0; }

    // Ours; the kernel drops its own at the next open, or when it is told a new size or time.
    void outdate();
    // Ours and the kernel's. It is not for while GETATTR is being answered: the kernel would
    // discard that answer and keep the old size.
    std::shared_ptr<Event> drop();

    // Corrects what the server said by what we know better. Says whether someone else has changed
    // the file, in which case its data is outdated.
    bool reconcile(proto::FileInfo& said, InfoSource source);

    // The handle.
    [[nodiscard]] Stamp opened() const { return opened_; }
    void on_opened(const proto::FileInfo& info, proto::Caching granted);
    // The oplock has held throughout an outage, or the new handle shares the lease of the old, so
    // all that is cached still stands.
    void on_cache_kept(proto::Caching granted);
    std::shared_ptr<Event> on_caching_lowered(proto::Caching granted);
    void on_handle_gone();
    void on_closed();

    // The programs.
    void on_descriptor_added();
    void on_read();
    void on_change(ByteRange range);
    void on_written(WriteFrom from);
    void on_end_found(std::uint64_t end);

    // The server has the range as the programs meant it, or has not got it.
    void on_stored(ByteRange range);
    void on_refused(ByteRange range, const Error& error);
    void on_writes_lost();

    Pages pages;
    Overwritten overwritten;
    KernelPages kernel_pages;
    Fills fills;
    ServerRecord record;
    WriteTime time;

private:
    void on_verified();
    void drop_when_due();
    void limit_life_of_data();
    [[nodiscard]] bool is_recent(proto::FileTime modified) const;

    Node& node_;
    Context& context_;
    const Descriptors& descriptors_;
    proto::Caching caching_;
    Stamp opened_ = Stamp::never;
    bool has_handle_ = false;
    bool read_too_soon_ = false;  // after a change, for another to show in the file's time
    Instant verified_;            // when the cached data was last known to be what the server has
    bool in_doubt_ = false;       // the time has moved since, and probably only for a write of ours
    Timer doubt_;
    Timer data_expiry_;
};

}  // namespace cifsfuse::cache
