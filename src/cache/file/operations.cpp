#include "cache/file/operations.h"

#include "proto/base/scoped_count.h"

namespace cifsfuse::cache {

using proto::Oplock;
using proto::Priority;

namespace {

constexpr Duration shortest_edit = 500ms;

}  // namespace

Task<> set_size(File& file, std::uint64_t size) {
    if (size > file.volume.traits().max_file_size) throw Error(EFBIG);
    const ScopedCount changing(file.changers);
    co_await file.writer.flush();
    const auto request = [&](proto::Handle& handle) {
        file.record.on_resizing(size);
        return handle.resize(size);
    };
    Result<void> resized = co_await attempt(file.remote.use(request));
    if (!resized) file.node->doubt();
    resized.take();

    const ByteRange cut{size, whole_file.end};
    file.on_change(cut);
    file.pages.discard(cut);
    file.on_stored(cut);
    file.record.on_resized(size);
    file.node->info.size = size;
    file.node->info.allocated = std::min(file.node->info.allocated, size);
}

namespace {

// Yields whether the open also emptied the file.
Task<bool> get_handle(File& file, OpenMode mode, Priority priority) {
    Remote& remote = file.remote;
    const auto guard = co_await remote.changing.lock();
    proto::OpenRequest request = file.access_needed();
    request.write |= mode.write || mode.truncate;
    request.write_only_will_do &= !mode.read;
    request.priority = priority;

    const bool suffices = remote.is_open() && (!request.write || remote.writable()) &&
                          (!mode.read || remote.readable());
    if (suffices) {
        if (!remote.may_regain_oplock() || file.locks.any() || file.writer.busy()) co_return false;
        co_await remote.close(priority);
    }
    if (mode.truncate && !file.has_descriptors() && !file.writer.busy()) {
        proto::OpenRequest emptying = request;
        emptying.disposition = proto::Disposition::overwrite;
        Result<void> emptied = co_await attempt(remote.replace(emptying));
        // Windows refuses to overwrite a hidden file, but lets it be opened and cut.
        if (!emptied.failed_with(EACCES)) {
            emptied.take();
            file.on_stored(whole_file);
            co_return true;
        }
    }
    co_await remote.replace(request);
    co_return false;
}

// A server dates a file when the handle closes, which we put off. Giving it the time of the last
// write keeps the time from jumping seconds later, which editors and make take for a change.
Task<> send_time(File& file) {
    proto::InfoChange change;
    change.modified = file.node->info.modified;
    const auto request = [&](proto::Handle& handle) {
        file.record.on_setting_time(*change.modified);
        return handle.change(change);
    };
    const ScopedCount changing(file.changers);
    file.time_pinned = true;
    const Result<void> outcome = co_await attempt(file.remote.use(request));
    if (!outcome || file.node->info.modified != change.modified) co_return;
    file.node->edited = next_stamp();
    file.record.on_time_set(*change.modified);
    file.time_unsent = false;
}

// Windows flushes only through a handle that can write. If we can get none, nothing of ours is
// there.
Task<> flush_on_server(File& file) {
    const auto request = [](proto::Handle& handle) { return handle.flush(); };
    Result<void> flushed = co_await attempt(file.remote.use(request));
    if (!flushed.failed_with(EACCES) || file.remote.writable()) co_return flushed.take();
    const ScopedCount changed_by_us(file.changers, file.node->edited != 0);
    const OpenMode writing{.write = true};
    Result<bool> widened = co_await attempt(get_handle(file, writing, Priority::normal));
    if (widened.failed_with(EACCES) && file.changers == 0) co_return;
    widened.take();
    co_await file.remote.use(request);
}

void report_losses(const Descriptor& descriptor) {
    if (descriptor.lost_write) throw Error(*descriptor.lost_write);
    descriptor.check_usable();
}

}  // namespace

Task<> open_descriptor(std::shared_ptr<File> file, Descriptor& descriptor, Caller& caller,
                       Priority priority) {
    const OpenMode mode = descriptor.mode;
    const auto open = [&]() -> Task<> {
        const ScopedCount opening(file->openers);
        file->context.kept.remove(*file);
        if (!file->volume.share->health().oplocks_trusted) co_await file->volume.share->ready();
        Mutex::Guard guard;
        if (mode.truncate) {
            guard = co_await file->content.lock();
            co_await file->volume.begin_change(caller);
        }
        const bool emptied = co_await get_handle(*file, mode, priority);
        if (mode.truncate && !emptied) co_await set_size(*file, 0);
        if (!file->caches_reads()) file->outdate_data();
        file->attach(descriptor);
    };
    Result<void> opened = co_await attempt(open());
    if (!opened) co_await file->keep_or_close();
    opened.take();
}

Task<> deliver(File& file, bool closing) {
    const auto owes_time = [&] {
        const bool close_is_put_off =
            file.remote.oplock() == Oplock::batch && file.context.settings.close_timeout > 0s;
        // Otherwise someone else may have edited the file since.
        const bool ours_is_last = file.last_write && now() - *file.last_write < shortest_edit;
        return file.time_unsent && (ours_is_last || file.writer.busy()) &&
               (file.time_pinned || (closing && close_is_put_off));
    };
    // One small write and the time can travel together; the time must not overtake more.
    const bool owed = owes_time();
    const bool together = owed && file.writer.has_only_a_tail();
    auto flushed = started(attempt(file.writer.flush()));
    if (together) co_await send_time(file);
    Result<void> outcome = co_await flushed;
    outcome.take();
    if (owed && !together && file.time_unsent) co_await send_time(file);
}

Task<> release_descriptor(Descriptor& descriptor) {
    const auto file = descriptor.file;
    file->detach(descriptor);
    co_await best_effort(file->locks.release(descriptor));
    // What a program stores through mmap may reach us after its close(2).
    if (descriptor.mode.write) co_await best_effort(deliver(*file, true));
    co_await file->keep_or_close();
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
    co_await deliver(file, false);
    if (file.context.settings.flush_on_sync && !file.volume.traits().read_only) {
        co_await flush_on_server(file);
    }
    report_losses(descriptor);
}

Task<> resize(File& file, std::uint64_t size, Caller& caller) {
    const auto guard = co_await file.content.lock();
    co_await file.volume.begin_change(caller);
    co_await set_size(file, size);
}

Task<> change_open_file(File& file, const proto::InfoChange& change) {
    const ScopedCount changing(file.changers);
    const auto guard = co_await file.content.lock();
    co_await file.writer.flush();
    const auto request = [&](proto::Handle& handle) {
        if (change.modified) file.record.on_setting_time(*change.modified);
        return handle.change(change);
    };
    co_await file.remote.use(request);
    if (change.modified) {
        file.record.on_time_set(*change.modified);
        file.time_unsent = false;
        file.time_pinned = true;
    }
}

Task<std::uint64_t> copy_range(File& source, ByteRange range, File& target, std::uint64_t offset,
                               Caller& caller) {
    if (&source.volume != &target.volume) throw Error(EXDEV);
    const auto guard = co_await target.content.lock();
    co_await source.writer.flush();
    co_await target.writer.flush();
    if (!source.caches_reads()) co_await source.refresh();
    range.end = std::min(range.end, source.node->info.size);
    if (range.start >= range.end) co_return 0;
    co_await target.volume.begin_change(caller);

    const auto copy_into = [&](proto::Handle& to) -> Task<std::uint64_t> {
        // Without its handle now, the source is left to the kernel's own copying, which waits.
        const auto from = source.remote.try_lease();
        if (!from) throw Error(EOPNOTSUPP);
        target.record.on_sending(offset + range.size());
        target.record.on_altering();
        co_return co_await to.copy_from(**from, range, offset);
    };
    const ServerRecord before = target.record;
    Result<std::uint64_t> copied = co_await attempt(target.remote.use(copy_into));
    if (copied.failed_with(Cause::unsupported)) {
        target.record = before;
        throw Error(EOPNOTSUPP);
    }
    const ByteRange touched{offset, offset + range.size()};
    target.reader.invalidate(touched);
    target.pages.discard(touched);
    if (!copied) target.node->doubt();

    const std::uint64_t length = copied.take();
    target.on_change({offset, offset + length});
    target.record.on_acknowledged(offset + length);
    target.on_stored({offset, offset + length});
    co_return length;
}

}  // namespace cifsfuse::cache
