#include "cache/file/reserve.h"

#include <deque>

#include "cache/file/operations.h"

namespace cifsfuse::cache {

using proto::Priority;

namespace {

constexpr std::size_t smallest_hole = 512;
// Old servers report no more than this, however large the disk is.
constexpr std::uint64_t capped_disk_size = std::uint64_t{4} << 30;

// Fails at once, instead of filling the disk first.
Task<> check_room(Volume& volume, std::uint64_t needed) {
    Result<proto::Space> space = co_await attempt(volume.share->space());
    if (space && space->total > capped_disk_size && space->available < needed) throw Error(ENOSPC);
}

Task<> write_zeros(File& file, Piece zeros) {
    const auto request = [&](proto::Handle& handle) {
        file.contents.record.on_sending(zeros.range().end);
        return file.locks.write(handle, zeros, Priority::bulk);
    };
    co_await file.server_handle.use(request);
    file.contents.record.on_acknowledged(zeros.range().end);
}

// For a range that holds no data.
Task<> fill_with_zeros(File& file, ByteRange range, const Caller& caller) {
    const Slice zeros{Bytes(file.volume.traits().write_size)};
    std::deque<Task<Result<void>>> writes;
    Result<void> outcome;
    while (!writes.empty() || (outcome && range.start < range.end)) {
        if (caller.gave_up()) outcome = Error(EINTR);
        const bool room =
            writes.empty() || (writes.size() + 1) * zeros.size() <= file.volume.writes.limit();
        if (outcome && range.start < range.end && room) {
            Piece piece{range.start,
                        zeros.part(0, std::min<std::uint64_t>(range.size(), zeros.size()))};
            range.start = piece.range().end;
            writes.push_back(started(attempt(write_zeros(file, std::move(piece)))));
        } else if (!writes.empty()) {
            Result<void> written = co_await writes.front();
            writes.pop_front();
            if (outcome) outcome = std::move(written);
        }
    }
    outcome.take();
}

// A hole cannot be told from zeros, so each run of those is written again.
Task<> rewrite_zeros(proto::Handle& handle, ByteRange range) {
    while (range.start < range.end) {
        const Slice data =
            co_await handle.read(range.start, saturated_size(range.size()), Priority::bulk);
        if (data.empty()) co_return;
        std::size_t run = 0;
        for (std::size_t at = 0; at < data.size(); at += smallest_hole) {
            const ByteView block = data.part(at, smallest_hole).view();
            const bool zero =
                std::ranges::all_of(block, [](std::uint8_t byte) { return byte == 0; });
            if (zero) run += block.size();
            const std::size_t end = zero ? at + block.size() : at;
            if (run == 0 || (zero && end < data.size())) continue;
            co_await handle.write(range.start + end - run, data.part(end - run, run),
                                  Priority::bulk);
            run = 0;
        }
        range.start += data.size();
    }
}

Task<> fill_holes(File& file, ByteRange range, const Caller& caller) {
    const std::size_t step = file.volume.traits().read_size;
    for (range.start -= range.start % smallest_hole; range.start < range.end; range.start += step) {
        if (caller.gave_up()) throw Error(EINTR);
        const ByteRange part{range.start, std::min(range.end, range.start + step)};
        const auto request = [&](proto::Handle& handle) {
            file.contents.record.on_altering();
            // The lock keeps another machine's write from falling between our read and write.
            return file.locks.exclusively(handle, part, rewrite_zeros(handle, part),
                                          Priority::bulk);
        };
        co_await file.server_handle.use(request);
    }
}

Task<> grow(File& file, ByteRange added, const Caller& caller) {
    if (file.volume.traits().resizing_reserves) {
        co_await set_size(file, added.end);
        const proto::FileInfo grown = co_await file.server_handle.refresh();
        if (grown.allocated >= grown.size) co_return;
    }
    co_await fill_with_zeros(file, added, caller);
    file.contents.on_change(added);
}

}  // namespace

Task<> reserve(File& file, ByteRange range, const Caller& caller) {
    if (range.end > file.volume.traits().max_file_size) throw Error(EFBIG);
    const auto guard = co_await file.content.lock();
    co_await file.writer.flush();
    const proto::FileInfo before = co_await file.server_handle.refresh();
    const std::uint64_t held = std::min(before.allocated, before.size);
    if (range.size() > held) co_await check_room(file.volume, range.size() - held);
    if (held < before.size) {
        const ByteRange inside{range.start, std::min(range.end, before.size)};
        if (inside.start < inside.end) co_await fill_holes(file, inside, caller);
    }
    if (range.end <= before.size) co_return;

    const ByteRange added{std::max(range.start, before.size), range.end};
    Result<void> grown = co_await attempt(grow(file, added, caller));
    if (!grown) co_await best_effort(set_size(file, before.size));
    grown.take();
}

}  // namespace cifsfuse::cache
