// One change of a file's bytes or size, by one descriptor: a write, a truncation, a reservation, a
// hole, a copy, or the pages of a mapping. File makes one at a time.
//
// It is the only way to the handle and to the dirty pages for all of those. Any wait may hide an
// outage, in which the descriptor lost a lock or someone else changed the file. So each step here
// ends its waits with admit(), and sends or stores nothing unless that has passed.
#pragma once

#include "cache/file/file_writer.h"

namespace cifsfuse::cache {

class FileChange {
public:
    struct Parts {
        Node& node;
        const Descriptors& descriptors;
        Contents& contents;
        FileLocks& locks;
        ServerHandle& server_handle;
        FileWriter& writer;
    };

    FileChange(const Parts& parts, Descriptor& descriptor, Caller& caller)
        : node(parts.node),
          descriptors(parts.descriptors),
          contents(parts.contents),
          locks(parts.locks),
          server_handle_(parts.server_handle),
          writer_(parts.writer),
          descriptor_(descriptor),
          caller_(caller) {}

    // Yields where the data went.
    Task<ByteRange> write(WritePosition position, Slice data);
    // Pages of a mapping. If they cannot be taken they are rescued.
    Task<> write_back(Piece written);
    Task<> resize(std::uint64_t size);

    // Steps for the other kinds.
    Task<> flush();
    Task<proto::FileInfo> refresh();
    // From here on the change runs to its end, even if the caller leaves.
    Task<> commit();
    [[nodiscard]] bool is_interrupted() const { return caller_.gave_up(); }
    // Runs a request on the handle, again after each outage.
    template <class Request>
    auto send(Request request) -> decltype(request(std::declval<proto::Handle&>())) {
        const auto dated = [&](proto::Handle& handle) {
            contents.time.on_sending();
            return request(handle);
        };
        co_return co_await server_handle_.use(dated, [this] { return admit(); });
    }
    // Until this ends, a break of the oplock is not answered, and so no other client comes in.
    [[nodiscard]] ServerHandle::Alone stay_alone() { return ServerHandle::Alone(server_handle_); }

    Node& node;
    const Descriptors& descriptors;
    Contents& contents;
    FileLocks& locks;

private:
    Task<> admit();
    Task<> place(Piece& piece, WritePosition position);
    // Stores as much at a time as there is room for. `rest` is then what it has not stored.
    Task<> store(Piece& rest, WriteFrom from);
    Task<> make_room(WriteFrom from);

    ServerHandle& server_handle_;
    FileWriter& writer_;
    Descriptor& descriptor_;
    Caller& caller_;
};

// fallocate(2). Gives every byte of the range its space on the server, or fails and leaves the size
// as it was, unless another machine has written there meanwhile.
Task<> reserve(FileChange& change, ByteRange range);

// The range then reads as zeros, and the file keeps its size. Yields the bytes that have changed.
Task<ByteRange> punch_hole(FileChange& change, ByteRange range);

// copy_file_range(2), on the server. EOPNOTSUPP leaves the copy to the kernel.
// The server has all of `range` of the source. Yields the bytes of the target that have changed.
Task<ByteRange> copy_range(ServerHandle& source, ByteRange range, FileChange& target,
                           std::uint64_t offset);

// After a copy the kernel throws away the target's pages, even dirty ones that the copy only
// touches. Throws EOPNOTSUPP if there may be such, so that it reads and writes instead.
void check_edges(const Node& target, const Descriptors& descriptors, ByteRange range);

}  // namespace cifsfuse::cache
