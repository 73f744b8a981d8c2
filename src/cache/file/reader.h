#pragma once

#include <map>
#include <vector>

#include "cache/file/descriptor.h"
#include "cache/file/pages.h"
#include "cache/file/remote.h"

namespace cifsfuse::cache {

// Fills a file's pages from the server and answers reads from them.
class Reader {
public:
    explicit Reader(File& file) : file_(file) {}

    // Shorter than asked for only at the end of the file.
    Task<std::vector<Slice>> read(Descriptor& descriptor, ByteRange range);
    // Fetches all of a small file.
    Task<> preload();

    // What is on its way for this range was asked for before a change, and must not be cached.
    void invalidate(ByteRange range);

private:
    struct Fill {
        ByteRange range;
        bool valid = true;
        Event done;
    };
    using FillPtr = std::shared_ptr<Fill>;

    Task<ByteRange> prepare(ByteRange range);
    void read_ahead(ByteRange ahead);
    bool request(ByteRange range, proto::Priority priority);
    [[nodiscard]] std::optional<ByteRange> first_unrequested(ByteRange range) const;
    [[nodiscard]] FillPtr first_fill_ending_after(std::uint64_t offset) const;
    Task<> run_fill(FillPtr fill, Remote::Lease lease, proto::Priority priority);
    Task<> transfer(Fill& fill, proto::Handle& handle, proto::Priority priority);
    Task<Slice> next_slice(ByteRange range);

    File& file_;
    std::map<std::uint64_t, FillPtr> fills_;  // by the end of their range
    Instant no_read_ahead_until_;
};

}  // namespace cifsfuse::cache
