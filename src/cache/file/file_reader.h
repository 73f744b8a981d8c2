#pragma once

#include <vector>

#include "cache/file/server_handle.h"

namespace cifsfuse::cache {

// Fills a file's pages from the server and answers reads from them.
class FileReader {
public:
    FileReader(Node& node, Contents& contents, ServerHandle& server_handle)
        : node_(node), volume_(node.volume), contents_(contents), server_handle_(server_handle) {}

    // Makes the cache fit to answer, and cuts the range off at the end of the file.
    Task<ByteRange> prepare(ByteRange range);
    // Shorter than asked for only at the end of the file.
    Task<std::vector<Slice>> read(ReadAhead& stream, ByteRange range);
    // Starts fetching all of a small file.
    void preload();

private:
    void read_ahead(ByteRange ahead);
    bool request(ByteRange range, proto::Priority priority);
    [[nodiscard]] std::optional<ByteRange> first_unrequested(ByteRange range) const;
    Task<> run_fill(FillPtr fill, ServerHandle::Use handle, proto::Priority priority);
    Task<> transfer(Fill& fill, proto::Handle& handle, proto::Priority priority);
    Task<Slice> next_slice(ByteRange range);

    Node& node_;
    Volume& volume_;
    Contents& contents_;
    ServerHandle& server_handle_;
    Instant no_read_ahead_until_;
};

}  // namespace cifsfuse::cache
