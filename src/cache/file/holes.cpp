#include "cache/file/holes.h"

namespace cifsfuse::cache {

namespace {

constexpr Duration longest_wait_for_mapped_pages = 500ms;

// Data that the server has yet to see would pass for a hole. Yields whether there is none left.
Task<bool> deliver_everything(File& file) {
    std::shared_ptr<Event> written;
    if (file.descriptors().may_be_mapped_for_writing()) written = file.contents.kernel_pages.drop();
    bool complete = true;
    if (written) complete = co_await written->wait_for(longest_wait_for_mapped_pages);
    co_await file.writer.flush();
    co_return complete;
}

// Yields the bytes that have changed.
Task<ByteRange> punch_on_server(File& file, ByteRange range, Caller& caller) {
    const auto guard = co_await file.content.lock();
    co_await file.writer.flush();
    const proto::FileInfo before = co_await file.server_handle.refresh();
    // Programs try a range beyond the end to learn whether holes work, so the server is asked too.
    const bool changes_data = range.start < before.size;
    range.end = changes_data ? std::min(range.end, before.size) : range.start + 1;
    co_await file.volume.begin_change(caller);
    Contents& contents = file.contents;
    const auto request = [&](proto::Handle& handle) {
        contents.record.on_altering();
        contents.pages.discard(
            range);  // or they would look like someone else's change after an outage
        return file.locks.around_shared_locks(handle, range, handle.punch_hole(range),
                                              proto::Priority::normal);
    };
    Result<void> punched = co_await attempt(file.server_handle.use(request));
    contents.fills.invalidate(range);
    contents.pages.discard(range);
    file.node->invalidate();
    punched.take();
    if (!changes_data) co_return ByteRange{};
    contents.on_change(range);
    contents.on_stored(range);
    contents.kernel_pages.on_overtaken(range);
    co_return range;
}

}  // namespace

Task<> punch_hole(File& file, ByteRange range, Caller& caller) {
    const ByteRange punched = co_await punch_on_server(file, range, caller);
    if (punched.size() > 0) co_await file.contents.kernel_pages.drop(punched);
}

Task<std::uint64_t> seek(File& file, std::uint64_t offset, Seek what) {
    ByteRange rest{offset, whole_file.end};
    rest = co_await file.reader.prepare(rest);
    if (rest.start >= rest.end) throw Error(ENXIO);
    bool can_tell = file.volume.traits().finds_holes;
    if (can_tell) can_tell = co_await deliver_everything(file);
    std::optional<ByteRange> data = rest;
    const auto request = [&](proto::Handle& handle) { return handle.find_data(rest); };
    if (can_tell) data = co_await file.server_handle.use(request);
    if (what == Seek::hole) co_return data && data->start == offset ? data->end : offset;
    if (!data) throw Error(ENXIO);
    co_return data->start;
}

}  // namespace cifsfuse::cache
