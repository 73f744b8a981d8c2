#include "cache/file/copy.h"

#include <unistd.h>

#include <algorithm>

namespace cifsfuse::cache {

namespace {

// After a copy the kernel throws away the target's pages, even dirty ones that the copy only
// touches. After EOPNOTSUPP it reads and writes instead.
void check_edges(const File& target, ByteRange range) {
    const auto page = static_cast<std::uint64_t>(::getpagesize());
    const bool has_neighbours =
        range.start % page != 0 || (range.end % page != 0 && range.end < target.node->info.size);
    if (has_neighbours && target.descriptors().may_be_mapped_for_writing()) throw Error(EOPNOTSUPP);
}

// Yields the bytes of the target that have changed.
Task<ByteRange> copy_on_server(File& source, ByteRange range, File& target, std::uint64_t offset,
                               Caller& caller) {
    const auto guard = co_await target.content.lock();
    co_await source.writer.flush();
    co_await target.writer.flush();
    if (!source.contents.caches_reads() || !source.node->fresh())
        co_await source.server_handle.refresh();
    range.end = std::min(range.end, source.node->info.size);
    if (range.start >= range.end) co_return ByteRange{};
    const ByteRange touched{offset, offset + range.size()};
    check_edges(target, touched);
    co_await target.volume.begin_change(caller);

    Contents& contents = target.contents;
    const auto copy_into = [&](proto::Handle& to) -> Task<std::uint64_t> {
        // Without its handle now, the source is left to the kernel's own copying, which waits.
        const auto from = source.server_handle.try_use();
        if (!from) throw Error(EOPNOTSUPP);
        contents.record.on_sending(offset + range.size());
        contents.record.on_altering();
        co_return co_await to.copy_from(**from, range, offset);
    };
    const ServerRecord before = contents.record;
    Result<std::uint64_t> copied = co_await attempt(target.server_handle.use(copy_into));
    if (copied.failed_with(Cause::unsupported)) {
        contents.record = before;
        throw Error(EOPNOTSUPP);
    }
    contents.fills.invalidate(touched);
    contents.pages.discard(touched);
    if (!copied) target.node->invalidate();

    const ByteRange written{offset, offset + copied.take()};
    contents.on_change(written);
    contents.record.on_acknowledged(written.end);
    contents.on_stored(written);
    contents.kernel_pages.on_overtaken(written);
    co_return written;
}

}  // namespace

Task<std::uint64_t> copy_range(File& source, ByteRange range, File& target, std::uint64_t offset,
                               Caller& caller) {
    if (&source.volume != &target.volume) throw Error(EXDEV);
    const ByteRange written = co_await copy_on_server(source, range, target, offset, caller);
    if (written.size() == 0) co_return 0;
    co_await target.contents.kernel_pages.drop(written);
    check_edges(target, written);  // it may have been opened meanwhile
    co_return written.size();
}

}  // namespace cifsfuse::cache
