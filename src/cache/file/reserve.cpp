// fallocate(2). SMB has no request for it that servers honour, so mostly it means writing zeros.
// They must not fall on another machine's write, so that is kept out of each range in turn: by our
// oplock, or else by a lock. Where locks bar no write, the call fails with EOPNOTSUPP instead.
#include "cache/file/file_change.h"

namespace cifsfuse::cache {

namespace {

using proto::Handle;
using proto::Priority;

constexpr std::size_t smallest_hole = 512;
// Old servers report no more than this, however large the disk is.
constexpr std::uint64_t capped_disk_size = std::uint64_t{4} << 30;

bool is_zero(ByteView bytes) {
    return std::ranges::all_of(bytes, [](std::uint8_t byte) { return byte == 0; });
}

// Fails at once, instead of filling the disk first.
Task<> check_room(Volume& volume, std::uint64_t needed) {
    Result<proto::Space> space = co_await attempt(volume.share->space());
    if (space && space->total > capped_disk_size && space->available < needed) throw Error(ENOSPC);
}

// A hole cannot be told from zeros, so each run of those is written again. Yields where the file
// or the range ends.
Task<std::uint64_t> rewrite_zeros(Handle& handle, ByteRange range, std::size_t step) {
    while (range.start < range.end) {
        const Slice data = co_await handle.read(
            range.start, std::min(saturated_size(range.size()), step), Priority::bulk);
        if (data.empty()) break;
        std::size_t run = 0;
        for (std::size_t at = 0; at < data.size(); at += smallest_hole) {
            const ByteView block = data.part(at, smallest_hole).view();
            const bool zero = is_zero(block);
            if (zero) run += block.size();
            const std::size_t end = zero ? at + block.size() : at;
            if (run == 0 || (zero && end < data.size())) continue;
            co_await handle.write(range.start + end - run, data.part(end - run, run),
                                  Priority::bulk);
            run = 0;
        }
        range.start += data.size();
    }
    co_return range.start;
}

class Reservation {
public:
    explicit Reservation(FileChange& change)
        : change_(change), volume_(change.node.volume), contents_(change.contents) {}

    Task<> run(ByteRange range);

private:
    using Work = std::function<Task<>(Handle&)>;

    Task<> undisturbed(ByteRange range, Work work);
    Task<> fill(ByteRange range);
    Task<> fill_part(Handle& handle, ByteRange part);
    Task<> append_zeros(Handle& handle, ByteRange range);
    Task<> grow(ByteRange added);
    Task<> extend(Handle& handle, std::uint64_t size);
    Task<> shrink_back(Handle& handle, std::uint64_t size);
    Task<> set_size(Handle& handle, std::uint64_t size);
    // One oplock has held since we looked at the size, so only we have written beyond it.
    [[nodiscard]] bool is_still_alone() const {
        return contents_.caching().write && first_handle_ == contents_.opened();
    }

    FileChange& change_;
    Volume& volume_;
    Contents& contents_;
    Stamp first_handle_ = Stamp::never;
    std::uint64_t first_size_ = 0;
};

Task<> Reservation::undisturbed(ByteRange range, Work work) {
    const auto request = [&](Handle& handle) -> Task<> {
        if (contents_.caching().write) {
            const ServerHandle::Alone alone = change_.stay_alone();
            co_return co_await change_.locks.around_shared_locks(handle, range, work(handle),
                                                                 Priority::bulk);
        }
        if (volume_.traits().posix_locks) throw Error(EOPNOTSUPP);
        co_await change_.locks.exclusively(handle, range, work(handle), Priority::bulk);
    };
    co_await change_.send(request);
}

Task<> Reservation::append_zeros(Handle& handle, ByteRange range) {
    const Slice zeros{Bytes(volume_.traits().write_size)};
    contents_.record.on_sending(range.end);
    const Pace::Transfer measure = volume_.flow.writes.begin(saturated_size(range.size()));
    std::vector<Task<Result<void>>> writes;
    for (std::uint64_t at = range.start; at < range.end; at += zeros.size()) {
        const Slice part = zeros.part(0, saturated_size(range.end - at));
        writes.push_back(started(attempt(handle.write(at, part, Priority::bulk))));
    }
    Result<void> outcome;
    for (auto& write : writes) {
        Result<void> written = co_await write;
        if (outcome) outcome = std::move(written);
    }
    volume_.flow.writes.end(measure, static_cast<bool>(outcome));
    outcome.take();
    contents_.record.on_acknowledged(range.end);
}

Task<> Reservation::fill_part(Handle& handle, ByteRange part) {
    if (!is_still_alone() || part.start < first_size_) {
        contents_.record.on_altering();
        part.start = co_await rewrite_zeros(handle, part, volume_.traits().read_size);
    }
    if (part.start < part.end) co_await append_zeros(handle, part);
}

// Each part takes about a second, which is as long as another machine is kept out.
Task<> Reservation::fill(ByteRange range) {
    while (range.start < range.end) {
        if (change_.is_interrupted()) throw Error(EINTR);
        const std::uint64_t step =
            std::max(volume_.flow.writes.limit(), volume_.traits().write_size);
        const ByteRange part{range.start, range.start + std::min(step, range.size())};
        const Work work = [this, part](Handle& handle) { return fill_part(handle, part); };
        co_await undisturbed(part, work);
        range.start = part.end;
    }
}

Task<> Reservation::set_size(Handle& handle, std::uint64_t size) {
    contents_.record.on_resizing(size);
    co_await handle.resize(size);
    contents_.record.on_resized(size);
}

Task<> Reservation::extend(Handle& handle, std::uint64_t size) {
    const proto::FileInfo found = co_await handle.query();
    if (found.size < size) co_await set_size(handle, size);
}

Task<> Reservation::shrink_back(Handle& handle, std::uint64_t size) {
    for (std::uint64_t at = size; !is_still_alone();) {
        const Slice data = co_await handle.read(at, volume_.traits().read_size, Priority::bulk);
        if (data.empty()) break;
        if (!is_zero(data.view())) co_return;
        at += data.size();
    }
    co_await set_size(handle, size);
}

Task<> Reservation::grow(ByteRange added) {
    if (volume_.traits().resizing_reserves) {
        const ByteRange beyond{added.end, whole_file.end};
        const Work work = [this, added](Handle& handle) { return extend(handle, added.end); };
        co_await undisturbed(beyond, work);
        const proto::FileInfo grown = co_await change_.refresh();
        if (grown.allocated >= grown.size) co_return;
    }
    co_await fill(added);
}

Task<> Reservation::run(ByteRange range) {
    if (range.end > volume_.traits().max_file_size) throw Error(EFBIG);
    co_await change_.flush();
    const proto::FileInfo before = co_await change_.refresh();
    first_size_ = before.size;
    first_handle_ = contents_.opened();
    const std::uint64_t held = std::min(before.allocated, before.size);
    if (range.size() > held) co_await check_room(volume_, range.size() - held);

    const ByteRange inside{range.start - range.start % smallest_hole,
                           std::min(range.end, before.size)};
    if (held < before.size && range.start < inside.end) co_await fill(inside);
    if (range.end <= before.size) co_return;

    const ByteRange added{std::max(range.start, before.size), range.end};
    Result<void> grown = co_await attempt(grow(added));
    if (grown) co_return contents_.on_change(added);
    const ByteRange tail{before.size, whole_file.end};
    const Work work = [this, tail](Handle& handle) { return shrink_back(handle, tail.start); };
    co_await best_effort(undisturbed(tail, work));
    change_.node.invalidate();
    grown.take();
}

}  // namespace

Task<> reserve(FileChange& change, ByteRange range) {
    Reservation reservation(change);
    co_await reservation.run(range);
}

}  // namespace cifsfuse::cache
