#include "cache/file/operations.h"

#include "cache/file/locking.h"

namespace cifsfuse::cache {

using proto::Priority;

namespace {

// A program that opens a small file to read it nearly always reads it all.
std::size_t head_size_of(const File& file) {
    constexpr std::uint64_t largest_small_file = 60 << 10;
    const std::size_t size = saturated_size(file.node->info.size);
    return size <= largest_small_file && !file.has_descriptors() && !file.writer.busy() ? size : 0;
}

// Yields whether the open also emptied the file.
Task<bool> get_handle(File& file, OpenMode mode, const OpenRoute& route) {
    ServerHandle& server_handle = file.server_handle;
    const auto guard = co_await server_handle.changing.lock();
    if (route.name && !file.node->prefer(*route.name)) throw Error(ESTALE);
    proto::OpenRequest request = file.access_needed();
    request.write |= mode.write || mode.truncate;
    request.write_only_will_do &= !mode.read;
    if (!request.write) request.head_size = head_size_of(file);

    const bool suffices = server_handle.is_open() && (!request.write || server_handle.writable()) &&
                          (!mode.read || server_handle.readable());
    if (suffices) {
        const bool may_reopen =
            !file.locks.any() && !file.writer.busy() && file.name_is_confirmed();
        if (!file.may_regain_oplock() || !may_reopen) co_return false;
        co_await server_handle.close(Priority::normal);
    }
    file.on_reopened();
    Result<void> emptied = Error(EACCES);
    if (mode.truncate && !file.has_descriptors() && !file.writer.busy()) {
        proto::OpenRequest emptying = request;
        emptying.disposition = proto::Disposition::overwrite;
        emptied = co_await attempt(server_handle.replace(emptying, route.expectation));
    }
    // Windows refuses to overwrite a hidden file, but lets it be opened and cut.
    if (emptied.failed_with(EACCES)) {
        co_await server_handle.replace(request, route.expectation);
    } else {
        emptied.take();
        file.contents.on_stored(whole_file);
    }
    // The file may have been found under another of its names.
    if (route.name && file.node->find_name(*route.name) == nullptr) throw Error(ESTALE);
    file.on_name_confirmed();
    co_return static_cast<bool>(emptied);
}

Task<> change_through_handle(File& file, proto::InfoChange change) {
    Contents& contents = file.contents;
    const auto request = [&](proto::Handle& handle) {
        if (change.modified) {
            contents.record.on_setting_time(*change.modified);
            contents.time.on_setting();
        }
        return handle.change(change);
    };
    const ScopedCount changing = file.count_changer();
    co_await file.server_handle.use(request);
}

void on_time_set(File& file, proto::FileTime time) {
    file.node->on_edit();
    file.contents.record.on_time_set(time);
    file.contents.time.on_servers();
}

// A server dates a file when the handle closes, which comes after close(2). Giving it the time of
// the last write keeps the time from jumping then, which editors and make take for a change.
Task<> send_time(File& file) {
    const proto::InfoChange change{.modified = file.node->info.modified};
    const Result<void> outcome = co_await attempt(change_through_handle(file, change));
    if (outcome && file.node->info.modified == change.modified) on_time_set(file, *change.modified);
}

// A write that was sent just before the time may have been carried out after it. Nobody waits for
// this, and it is not repeated after an outage, when the file may hold someone else's edit.
Task<> set_time_again(File& file, proto::FileTime time) {
    const auto guard = co_await file.content.lock();
    const auto handle = file.server_handle.try_use();
    if (!handle || file.contents.time.unsent() || file.node->info.modified != time) co_return;
    const proto::InfoChange change{.modified = time};
    co_await best_effort((**handle).change(change));
}

// Windows flushes only through a handle that can write. If we can get none, nothing of ours is
// there.
Task<> flush_on_server(File& file) {
    const auto request = [](proto::Handle& handle) { return handle.flush(); };
    Result<void> flushed = co_await attempt(file.server_handle.use(request));
    if (!flushed.failed_with(EACCES) || file.server_handle.writable()) co_return flushed.take();
    const bool changed_by_us = file.node->freshness.edited_since(Stamp::never);
    const ScopedCount lifting_read_only = file.count_changer(changed_by_us);
    Result<void> widened = co_await attempt(file.widen());
    if (!widened && !changed_by_us && !widened.failed_with(Cause::host_down)) co_return;
    widened.take();
    co_await file.server_handle.use(request);
}

void report_losses(const Descriptor& descriptor) {
    if (descriptor.lost_write) throw Error(*descriptor.lost_write);
    descriptor.check_usable();
}

Task<> write_back(Descriptor& descriptor, Piece pages) {
    File& file = *descriptor.file;
    WriteBacks::Place place(file.writer.write_backs, std::move(pages));
    co_await place.wait_for_turn();
    const auto guard = co_await file.content.lock();
    co_await file.writer.write_back(descriptor, place.piece());
}

}  // namespace

Task<> open_descriptor(FilePtr file, Descriptor& descriptor, OpenRoute route, Caller& caller) {
    const OpenMode mode = descriptor.mode;
    const auto open = [&]() -> Task<> {
        const ScopedCount opening = file->count_opener();
        file->context.kept.remove(*file);
        if (!file->volume.share->health().oplocks_trusted) co_await file->volume.share->ready();
        OrderedMutex::Guard guard;
        if (mode.truncate) {
            guard = co_await file->content.lock();
            co_await file->volume.begin_change(caller);
        }
        const bool emptied = co_await get_handle(*file, mode, route);
        if (mode.truncate && !emptied) co_await set_size(*file, 0);
        // The kernel does not wait for the pages that it is writing back just now.
        if (mode.truncate) file->contents.kernel_pages.on_overtaken(whole_file);
        if (!file->contents.caches_reads()) file->contents.outdate();
        file->attach(descriptor);
    };
    Result<void> opened = co_await attempt(open());
    if (!opened) {
        file->reopen_soon();
        co_await file->keep_or_close();
    }
    opened.take();
}

Task<> release_descriptor(Descriptor& descriptor) {
    const auto file = descriptor.file;
    file->detach(descriptor);
    co_await best_effort(unlock_taken_through(*file, descriptor));
    // What a program stores through mmap may reach us after its close(2).
    if (descriptor.mode.write) co_await best_effort(deliver(*file, true));
    co_await file->keep_or_close();
}

Task<bool> fetch_ahead(FilePtr file, std::uint64_t largest) {
    {
        const auto guard = co_await file->server_handle.changing.lock();
        if (file->server_handle.is_open() || file->in_use()) co_return true;
        const proto::OpenRequest request{.priority = Priority::bulk,
                                         .head_size = head_size_of(*file)};
        co_await file->server_handle.replace(request);
        file->on_name_confirmed();
    }
    const bool can_keep = file->contents.caching().handle;
    if (can_keep && file->node->info.size <= largest) file->reader.preload();
    co_await file->keep_or_close();
    co_return can_keep;
}

Task<std::vector<Slice>> read_descriptor(Descriptor& descriptor, ByteRange range, ReadFor purpose) {
    File& file = *descriptor.file;
    descriptor.check_usable();
    if (descriptor.on_alias && file.descriptors().may_be_mapped_for_writing()) {
        // The kernel knows nothing of the dirty pages that the file has in its other inode.
        if (purpose == ReadFor::page_cache) {
            throw Error(EIO, file.node->describe() +
                                 " is open for writing, so it cannot be mapped by this descriptor "
                                 "for its name in another case; open it again");
        }
        co_await file.contents.kernel_pages.drop(range);
    }
    if (purpose == ReadFor::page_cache) file.contents.kernel_pages.on_fetching(range);
    const ByteRange wanted = range;
    range = co_await file.reader.prepare(range);
    // A hole before buffered data is not yet part of the server's file.
    const ByteRange unborn{std::max(range.start, file.contents.record.least_size), range.end};
    if (file.writer.busy() && file.contents.pages.first_gap(unborn)) co_await file.writer.flush();
    descriptor.check_usable();
    std::vector<Slice> slices = co_await file.reader.read(descriptor.stream, range);
    descriptor.check_usable();
    file.contents.on_read();
    if (const std::uint64_t end = wanted.start + total_size(slices); end < wanted.end)
        file.node->kernel_view.size.on_told(end);
    co_return slices;
}

Task<std::size_t> write_descriptor(Descriptor& descriptor, WritePosition position, Slice data,
                                   Caller& caller) {
    File& file = *descriptor.file;
    const Piece given{position.offset, std::move(data)};
    if (position.mapped()) {
        co_await write_back(descriptor, given);
        co_return given.data.size();
    }
    const bool bypasses = position.from == WriteFrom::program;
    if (!bypasses) file.contents.kernel_pages.on_cached_write(given.range());
    ByteRange written;
    {
        const auto guard = co_await file.content.lock();
        written = co_await file.writer.write(descriptor, position, given.data, caller);
        if (bypasses) file.contents.kernel_pages.on_overtaken(written);
    }
    if (bypasses) co_await file.contents.kernel_pages.drop(written);
    co_return static_cast<std::size_t>(written.size());
}

Task<> deliver(File& file, bool closing) {
    const ShownTime& time = file.contents.time;
    const bool close_comes_later =
        file.contents.caching().handle && file.context.settings.close_timeout > 0s;
    const bool owes_time = time.unsent() && (time.is_latest() || file.writer.busy()) &&
                           (time.pinned() || (closing && close_comes_later));
    // One small write and the time can travel together; the time must not overtake more.
    const bool together = owes_time && file.writer.has_only_a_tail();
    auto flushed = started(attempt(file.writer.flush()));
    if (together) co_await send_time(file);
    Result<void> outcome = co_await flushed;
    outcome.take();
    if (owes_time && !together && time.unsent()) co_await send_time(file);
}

Task<> flush_descriptor(Descriptor& descriptor) {
    if (!descriptor.mode.write) {
        if (descriptor.lost_write) throw Error(*descriptor.lost_write);
        co_return;
    }
    // Even if it has not written: the kernel sends mapped pages through any descriptor.
    if (!descriptor.broken) co_await deliver(*descriptor.file, true);
    // A descriptor that broke may have data that is still being rescued.
    if (descriptor.broken) co_await best_effort(descriptor.file->writer.flush());
    report_losses(descriptor);
}

Task<> sync_descriptor(Descriptor& descriptor) {
    File& file = *descriptor.file;
    if (descriptor.broken) report_losses(descriptor);
    if (!descriptor.on_alias) file.contents.kernel_pages.on_synced();
    co_await deliver(file, false);
    if (file.context.settings.flush_on_sync && !file.volume.traits().read_only) {
        co_await flush_on_server(file);
        file.narrow_soon();
    }
    report_losses(descriptor);
}

Task<> set_size(File& file, std::uint64_t size) {
    if (size > file.volume.traits().max_file_size) throw Error(EFBIG);
    Contents& contents = file.contents;
    const ScopedCount changing = file.count_changer();
    co_await file.writer.flush();
    const auto request = [&](proto::Handle& handle) {
        contents.record.on_resizing(size);
        return handle.resize(size);
    };
    Result<void> resized = co_await attempt(file.server_handle.use(request));
    if (!resized) file.node->invalidate();
    resized.take();

    const ByteRange cut{size, whole_file.end};
    contents.on_change(cut);
    contents.pages.discard(cut);
    contents.on_stored(cut);
    contents.record.on_resized(size);
    file.node->info.size = size;
    file.node->info.allocated = std::min(file.node->info.allocated, size);
}

Task<> resize(File& file, std::uint64_t size, Caller& caller) {
    {
        const auto guard = co_await file.content.lock();
        co_await file.volume.begin_change(caller);
        co_await set_size(file, size);
    }
    // Otherwise an alias has no pages, and the kernel writes none back until it has our answer.
    if (!file.descriptors().may_be_mapped_for_writing())
        co_await file.contents.kernel_pages.drop_if_aliased();
}

Task<> change_open_file(File& file, const proto::InfoChange& change) {
    const auto guard = co_await file.content.lock();
    // With the Unix extensions the result is asked for at once, and must be the final one.
    const bool together = change.modified && file.volume.job.is_running() &&
                          !file.volume.traits().posix && file.writer.busy() &&
                          file.writer.has_only_a_tail();
    if (!together) co_await file.writer.flush();
    auto flushing = started(attempt(file.writer.flush()));
    Result<void> changed = co_await attempt(change_through_handle(file, change));
    Result<void> flushed = co_await flushing;
    flushed.take();
    changed.take();
    if (change.modified) on_time_set(file, *change.modified);
    if (together) file.node->run_in_background(set_time_again(file, *change.modified));
}

}  // namespace cifsfuse::cache
