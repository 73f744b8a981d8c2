#include "cache/file/file_change.h"

namespace cifsfuse::cache {

// Waits for a handle that has passed the check after any outage.
Task<> FileChange::admit() {
    descriptor_.check_usable();
    co_await server_handle_.ensure_open();
    co_await node.volume.context.fence.check(caller_.thread);
    descriptor_.check_usable();
}

Task<> FileChange::flush() {
    co_await writer_.flush();
    co_await admit();
}

Task<proto::FileInfo> FileChange::refresh() {
    const proto::FileInfo info = co_await server_handle_.refresh();
    co_await admit();
    co_return info;
}

Task<> FileChange::commit() {
    co_await node.volume.begin_change(caller_);
    co_await admit();
}

Task<> FileChange::make_room(WriteFrom from) {
    descriptor_.check_usable();
    co_await writer_.wait_for_room();
    // A thread of the kernel's may be the one that writes a mapping back.
    if (from == WriteFrom::mapping) co_await node.volume.context.fence.check(descriptor_.opener);
    co_await admit();
    if (from != WriteFrom::mapping) descriptor_.report_lost_write();
}

Task<> FileChange::store(Piece& rest, WriteFrom from) {
    const std::uint64_t failures = writer_.failures();
    while (!rest.data.empty()) {
        const Slice part = rest.data.part(0, node.volume.flow.writes.limit());
        if (from == WriteFrom::mapping) writer_.on_promised();
        writer_.store({rest.offset, part});
        rest = {rest.offset + part.size(), rest.data.part(part.size())};
        if (rest.data.empty()) break;
        co_await make_room(from);
        writer_.check_failures_since(failures);
    }
}

// Moves an append to the end of the file, and cuts off what the server has no room for.
Task<> FileChange::place(Piece& piece, WritePosition position) {
    if (position.append) {
        if (!contents.buffers_writes()) {
            co_await flush();
            co_await refresh();
        }
        const std::uint64_t end = node.info.size;
        node.kernel_view.overrated_size.on_append_placed(position.offset > end);
        if (std::exchange(piece.offset, end) != end) {
            node.expire_in_kernel_once();
            const auto [first, last] = std::minmax(position.offset, end);
            contents.kernel_pages.on_overtaken({first, last + piece.data.size()});
            contents.kernel_pages.drop();
        }
    }
    const std::uint64_t largest = node.volume.traits().max_file_size;
    if (piece.offset >= largest) throw Error(EFBIG);
    piece.data =
        piece.data.part(0, std::min<std::uint64_t>(piece.data.size(), largest - piece.offset));
}

Task<ByteRange> FileChange::write(WritePosition position, Slice data) {
    Piece piece{position.offset, std::move(data)};
    ByteRange range = piece.range();
    const auto steps = [&]() -> Task<> {
        co_await make_room(position.from);
        co_await place(piece, position);
        caller_.commit();
        range = piece.range();
        co_await store(piece, position.from);
        if (contents.buffers_writes() && !descriptor_.mode.sync) co_return writer_.on_promised();
        co_await writer_.flush();
    };
    Result<void> written = co_await attempt(steps());
    // A program that takes no notice must not rename this over a good file.
    if (!written && !written.failed_with(EINTR)) contents.on_refused(range, written.error());
    written.take();
    contents.on_written(position.from);
    if (position.from == WriteFrom::program) contents.kernel_pages.on_overtaken(range);
    co_return range;
}

// This never waits for the server's answer: msync(2) and close(2) follow their pages with a request
// that does.
Task<> FileChange::write_back(Piece written) {
    Result<void> outcome;
    for (Piece& rest : contents.kernel_pages.current_parts(written)) {
        if (rest.range().end > node.volume.traits().max_file_size) outcome = Error(EFBIG);
        if (outcome) outcome = co_await attempt(make_room(WriteFrom::mapping));
        if (outcome) outcome = co_await attempt(store(rest, WriteFrom::mapping));
        if (!outcome) writer_.refuse(std::move(rest), outcome.error());
    }
    outcome.take();
    if (!contents.buffers_writes()) writer_.start_sending();
    contents.on_written(WriteFrom::mapping);
}

Task<> FileChange::resize(std::uint64_t size) {
    if (size > node.volume.traits().max_file_size) throw Error(EFBIG);
    co_await flush();
    const auto request = [&](proto::Handle& handle) {
        contents.record.on_resizing(size);
        return handle.resize(size);
    };
    const bool shrinks = size < node.info.size;
    if (shrinks) node.kernel_view.overrated_size.on_truncating();
    Result<void> resized = co_await attempt(send(request));
    if (shrinks) node.kernel_view.overrated_size.on_truncated();
    if (!resized) node.invalidate();
    resized.take();
    const ByteRange cut{size, whole_file.end};
    contents.on_change(cut);
    node.info.size = size;
    node.info.allocated = std::min(node.info.allocated, size);
    contents.pages.discard(cut);
    contents.on_stored(cut);
    contents.record.on_resized(size);
}

}  // namespace cifsfuse::cache
