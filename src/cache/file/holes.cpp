#include "cache/file/holes.h"

namespace cifsfuse::cache {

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
