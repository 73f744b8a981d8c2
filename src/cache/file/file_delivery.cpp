// Getting a file's buffered data and its time to the server, and saying what did not get there.

#include "base/log.h"
#include "cache/file/file.h"

namespace cifsfuse::cache {

std::uint64_t File::undelivered() const {
    return contents_.pages.unsaved_cost() + writer_.write_backs.size();
}

Task<> File::send_info(proto::InfoChange change, std::function<Task<>()> admit) {
    const auto request = [&](proto::Handle& handle) {
        if (change.modified) {
            contents_.record.on_setting_time(*change.modified);
            contents_.time.on_setting(*change.modified);
        }
        contents_.record.is_changing_mode = change.read_only || change.mode;
        return handle.change(change);
    };
    const ScopedCount changing(changers_);
    Result<void> changed = co_await attempt(server_handle_.use(request, std::move(admit)));
    contents_.record.is_changing_mode = false;
    changed.take();
}

void File::on_time_set(proto::FileTime time) {
    node->on_edit();
    contents_.record.on_time_set(time);
    contents_.time.on_servers();
}

Task<> File::send_time() {
    const proto::InfoChange change{.modified = node->info.modified};
    const Result<void> outcome = co_await attempt(send_info(change));
    if (outcome && node->info.modified == change.modified) on_time_set(*change.modified);
}

// A write that was sent just before the time may have been carried out after it. Nobody waits for
// this, and it is not repeated after an outage, when the file may hold someone else's edit.
Task<> File::set_time_again(proto::FileTime time) {
    const auto guard = co_await content_.lock();
    const auto handle = server_handle_.try_use();
    if (!handle || contents_.time.is_ours() || node->info.modified != time) co_return;
    const proto::InfoChange change{.modified = time};
    contents_.time.on_setting(time);
    co_await best_effort((**handle).change(change));
}

Task<> File::deliver(bool closing) {
    const WriteTime& time = contents_.time;
    const bool handle_stays =
        closing && contents_.caching().lets_keep_handle() && context.settings.close_timeout > 0s;
    const bool owes_time = time.is_due(writer_.busy(), handle_stays);
    // One small write and the time can travel together; the time must not overtake more.
    const bool together = owes_time && writer_.has_only_a_tail();
    auto flushed = started(attempt(writer_.flush()));
    if (together) co_await send_time();
    Result<void> outcome = co_await flushed;
    outcome.take();
    if (owes_time && !together && time.is_ours()) co_await send_time();
    if (closing && !time.is_final()) node->invalidate();
}

Task<> File::flush(Descriptor& descriptor, LockOwner closer) {
    const auto steps = [&]() -> Task<> {
        if (descriptor.mode.write) {
            // Even if it has not written: the kernel sends mapped pages through any descriptor.
            if (!descriptor.dead) co_await deliver(true);
            // A descriptor that has died may have data that is still being rescued.
            if (descriptor.dead) co_await best_effort(writer_.flush());
        }
        if (descriptor.lost_write) throw Error(*descriptor.lost_write);
        if (descriptor.mode.write || locks_.lost().has_taken_through(descriptor))
            descriptor.check_usable();
    };
    Result<void> flushed = co_await attempt(steps());
    co_await best_effort(unlock(closer, whole_file));
    flushed.take();
}

// Some servers flush only through a handle that can write. If we can get none, nothing of ours is
// there.
Task<> File::flush_on_server() {
    const auto request = [](proto::Handle& handle) { return handle.flush(); };
    Result<void> flushed = co_await attempt(server_handle_.use(request));
    if (!flushed.failed_with(EACCES) || server_handle_.writable()) co_return flushed.take();

    const bool changed_by_us = node->freshness.edited_since(Stamp::never);
    const ScopedCount lifting_read_only(changers_, changed_by_us);
    Result<void> widened = co_await attempt(change_access(true));
    if (!widened && !changed_by_us && !widened.failed_with(Cause::host_down)) co_return;
    widened.take();
    co_await server_handle_.use(request);
}

Task<> File::sync(Descriptor& descriptor) {
    if (descriptor.dead) descriptor.report_losses();
    if (!descriptor.on_alias) contents_.kernel_pages.on_synced();
    co_await deliver(false);
    if (context.settings.flush_on_sync && !volume.traits().read_only) {
        Result<void> flushed = co_await attempt(flush_on_server());
        // An acknowledged write is then as safe as it can be made.
        if (!flushed.failed_with(Cause::unsupported)) {
            flushed.take();
        } else if (!std::exchange(context.counters.lacks_flush, true)) {
            log::warning(
                "{}: the server cannot flush, so fsync does not protect data from a "
                "power cut there",
                node->describe());
        }
        narrow_soon();
    }
    descriptor.report_losses();
}

Task<> File::change_info(const proto::InfoChange& change, ThreadId thread) {
    const auto guard = co_await content_.lock();
    // With the Unix extensions the result is asked for at once, and must be the final one.
    const bool together = change.modified && volume.flow.job.is_running() &&
                          !volume.traits().has_live_times && writer_.busy() &&
                          writer_.has_only_a_tail();
    if (!together) co_await writer_.flush();
    auto flushing = started(attempt(writer_.flush()));
    const std::function<Task<>()> admit = [&] { return context.fence.check(thread); };
    Result<void> changed = co_await attempt(send_info(change, admit));
    Result<void> flushed = co_await flushing;
    flushed.take();
    changed.take();
    if (change.modified) on_time_set(*change.modified);
    if (together) node->run_in_background(set_time_again(*change.modified));
}

}  // namespace cifsfuse::cache
