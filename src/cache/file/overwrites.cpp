// Copies and holes, whose bytes never pass through the cache.
#include "cache/file/file_change.h"

#include <unistd.h>

#include <algorithm>

namespace cifsfuse::cache {

namespace {

// First bytes that the target has already would prove nothing about the rest.
Task<Slice> read_mark(proto::Handle& source, ByteRange range, proto::Handle& target,
                      std::uint64_t offset) {
    constexpr std::size_t longest_mark = 4096;
    const std::size_t length = std::min(saturated_size(range.size()), longest_mark);
    auto reading_old = started(attempt(target.read(offset, length, proto::Priority::normal)));
    Result<Slice> fresh =
        co_await attempt(source.read(range.start, length, proto::Priority::normal));
    Result<Slice> old = co_await reading_old;
    // The copy itself reports what is wrong.
    if (!fresh || !old) co_return Slice();
    const bool is_telling =
        length == range.size() || !std::ranges::equal(fresh->view(), old->view());
    co_return is_telling ? fresh.take() : Slice();
}

}  // namespace

void check_edges(const Node& target, const Descriptors& descriptors, ByteRange range) {
    const auto page = static_cast<std::uint64_t>(::getpagesize());
    const bool has_neighbours =
        range.start % page != 0 || (range.end % page != 0 && range.end < target.info.size);
    if (has_neighbours && descriptors.may_be_mapped_for_writing()) throw Error(EOPNOTSUPP);
}

Task<ByteRange> copy_range(ServerHandle& source, ByteRange range, FileChange& target,
                           std::uint64_t offset) {
    const ByteRange touched{offset, offset + range.size()};
    co_await target.flush();
    check_edges(target.node, target.descriptors, touched);
    co_await target.commit();

    Contents& contents = target.contents;
    const auto copy_into = [&](proto::Handle& to) -> Task<std::uint64_t> {
        // Without its handle now, the source is left to the kernel's own copying, which waits.
        const auto from = source.try_use();
        if (!from) throw Error(EOPNOTSUPP);
        Overwrite overwrite{.range = touched};
        if (offset < contents.record.least_size)
            overwrite.mark = co_await read_mark(**from, range, to, offset);
        contents.record.on_sending(touched.end);
        contents.record.on_overwriting(std::move(overwrite));
        co_return co_await to.copy_from(**from, range, offset);
    };
    const ServerRecord before = contents.record;
    Result<std::uint64_t> copied = co_await attempt(target.send(copy_into));
    if (copied.failed_with(Cause::unsupported)) {
        contents.record = before;
        throw Error(EOPNOTSUPP);
    }
    contents.record.on_overwritten();
    contents.fills.invalidate(touched);
    contents.pages.discard(touched);
    if (!copied) {
        target.node.invalidate();
        if (!copied.failed_with(EOPNOTSUPP)) contents.on_refused(touched, copied.error());
    }
    const ByteRange written{offset, offset + copied.take()};
    contents.on_change(written);
    contents.record.on_acknowledged(written.end);
    contents.on_stored(written);
    contents.kernel_pages.on_overtaken(written);
    co_return written;
}

Task<ByteRange> punch_hole(FileChange& change, ByteRange range) {
    co_await change.flush();
    const proto::FileInfo before = co_await change.refresh();
    // Programs try a range beyond the end to learn whether holes work, so the server is asked too.
    const bool changes_data = range.start < before.size;
    range.end = changes_data ? std::min(range.end, before.size) : range.start + 1;
    co_await change.commit();

    Contents& contents = change.contents;
    const auto request = [&](proto::Handle& handle) {
        contents.record.on_overwriting({.range = range, .is_hole = true});
        return change.locks.around_shared_locks(handle, range, handle.punch_hole(range),
                                                proto::Priority::normal);
    };
    Result<void> punched = co_await attempt(change.send(request));
    contents.record.on_overwritten();
    contents.fills.invalidate(range);
    contents.pages.discard(range);
    change.node.invalidate();
    punched.take();
    if (!changes_data) co_return ByteRange{};
    contents.on_change(range);
    contents.on_stored(range);
    contents.kernel_pages.on_overtaken(range);
    co_return range;
}

}  // namespace cifsfuse::cache
