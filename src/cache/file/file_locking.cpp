// fcntl(2) and flock(2) on an open file.

#include <fmt/core.h>

#include "cache/file/file.h"
#include "cache/file/outage_check.h"
#include "cache/tree/changes.h"

namespace cifsfuse::cache {

namespace {

Error lost_lock(const Node& node) {
    return {EIO, fmt::format("a program has lost its lock on {}; it can change nothing until it "
                             "unlocks or closes that file",
                             node.describe())};
}

}  // namespace

Task<> File::acquire(Lock wanted, bool wait, Caller& caller) {
    const bool is_flock = wanted.owner.family == LockOwner::Family::flock;
    // flock(2) locks through read-only descriptors too. An exclusive lock could not move to a
    // writable handle later, so the handle is made writable first, if the server allows it.
    const bool is_exclusive = wanted.kind == proto::LockKind::exclusive;
    if (is_exclusive && !server_handle_.writable() && !volume.traits().read_only)
        co_await best_effort(change_access(true));
    const ScopedCount keeping_access(changers_, is_exclusive && server_handle_.writable());
    const ScopedCount request = locks_.count_request();
    // A read-only handle cannot have an exclusive POSIX lock, and its stand-in cannot be converted.
    if (is_flock && is_exclusive && volume.traits().posix_locks && !server_handle_.writable())
        co_await unlock(wanted.owner, whole_file);

    const auto try_it = [&](proto::Handle& handle) {
        return locks_.try_lock(handle, wanted, caller);
    };
    for (Duration pause = first_lock_poll;; pause = std::min(pause * 2, slowest_lock_poll)) {
        wanted.descriptor->check_usable();
        if (!locks_.table().conflict(wanted)) {
            if (!locks_.kept_local()) co_await writer_.flush();  // a downgrade lets others read
            const bool granted = co_await server_handle_.use(try_it);
            if (granted) co_return;
            wanted.descriptor->check_usable();
        }
        if (caller.gave_up()) throw Error(EINTR);
        if (!wait) throw Error(EAGAIN);
        // As on a local disk; otherwise two that both convert a shared flock would wait for ever.
        if (is_flock) co_await unlock(wanted.owner, whole_file);
        if (!locks_.table().conflict(wanted)) {
            co_await locks_.released().wait_for(pause);
        } else {
            co_await files_.lock_waits.wait(locks_.table(), wanted, locks_.released(), caller);
        }
    }
}

// The lock's last holder may have changed the file, removed its name or left a journal beside it,
// and the program is about to rely on what it sees.
Task<> File::catch_up_with_last_holder() {
    // Under an oplock, that holder had closed the file before we opened it.
    const bool is_alone = locks_.kept_local();
    volume.coherence.doubt_absences_before(is_alone ? contents_.opened() : next_stamp());
    // The kernel has been asked to forget these, but may not have heard yet.
    KernelView& kernel = node->kernel_view;
    std::vector<KernelName> lost;
    if (kernel.may_hold_lost_name()) lost = kernel.lost_names();
    for (const KernelName& name : lost)
        co_await context.kernel.expire_name_now(name.directory, name.text);
    if (is_alone) co_return;

    const bool kernel_has_name = kernel.may_remember_names() && kernel.may_hold_name();
    kernel.stop_remembering_names();
    // A lookup that we have just answered can renew a name after we have expired it. So the next
    // lock file here must never be remembered.
    for (const EntryRef& name : node->names) name.parent->directory->kernel_remembers_files = false;
    node->invalidate_names();
    invalidate_files_beside(*node);
    const auto dropped = contents_.drop();
    if (kernel_has_name && !node->names.empty()) {
        const Name name = first_name_of(*node);
        co_await context.kernel.expire_name_now(name.directory->id, name.text);
    }
    if (dropped) co_await dropped->wait();
}

Task<> File::lock(Lock wanted, bool wait, Caller& caller) {
    wanted.descriptor->check_usable();
    Result<void> acquired = co_await attempt(acquire(wanted, wait, caller));
    narrow_soon();
    acquired.take();
    caller.commit();
    try_servers_locks();
    co_await catch_up_with_last_holder();
}

// In the background, because a server may put the expected refusal off.
void File::try_servers_locks() {
    // A POSIX lock never conflicts with one on its own handle.
    const bool is_worth_it = volume.traits().may_ignore_locks && !volume.traits().posix_locks;
    // A handle that has had a lock may no longer be durable, so the trial waits for one that has.
    const bool is_harmless = volume.traits().handles_linger || locks_.any_on_server();
    if (!is_worth_it || !is_harmless || !has_handle() ||
        std::exchange(volume.coherence.has_tried_locks, true))
        return;
    const auto trial = [](FileLocks& locks, ServerHandle::Use handle) -> Task<> {
        co_await best_effort(locks.check_enforced(*handle));
    };
    node->run_in_background(trial(locks_, ServerHandle::Use(server_handle_)));
}

Task<> File::tell_server_of_unlock() {
    // With the handle gone its locks are too, and a new one gets only those in the table.
    if (!has_handle() && !server_handle_.changing.locked()) co_return;
    const auto publish = [this](proto::Handle& handle) { return locks_.publish(handle); };
    if (!locks_.kept_local() || locks_.any_on_server()) co_await server_handle_.use(publish);
    narrow_soon();
}

Task<> File::unlock(LockOwner owner, ByteRange range) {
    // This may be the last call that can tell of a loss.
    if (locks_.table().has(owner) && !has_handle())
        co_await best_effort(server_handle_.ensure_open());
    if (locks_.table().has(owner) && !locks_.kept_local()) co_await best_effort(writer_.flush());
    const bool was_held = locks_.table().has(owner);
    const bool was_lost = locks_.lost().has(owner);
    if (!was_held && !was_lost) co_return;
    locks_.unlock(owner, range);
    if (was_held) co_await tell_server_of_unlock();
    if (was_lost || locks_.lost().has(owner)) throw Error(EIO);
}

Task<std::optional<Lock>> File::find_conflicting_lock(Lock wanted) {
    if (const auto local = locks_.table().conflict(wanted)) co_return local;
    co_await server_handle_.ensure_open();
    if (locks_.kept_local()) co_return std::nullopt;
    const auto request = [&](proto::Handle& handle) { return locks_.probe(handle, wanted); };
    co_return co_await server_handle_.use(request);
}

bool File::has_locks_in_doubt() const {
    return !locks_.lost().empty() || (locks_.any() && !has_handle());
}

// For a file that lost its handle while its name was being changed. The handle cannot come back
// before that has ended, so another one looks for a rival. The change may have moved the file, or
// put another of ours in its place.
Task<bool> File::has_rival_for_locks() {
    if (node->names.empty()) co_return true;
    const NodePtr folder = first_name_of(*node).directory;
    if (others_were_seen_in(*folder->directory)) co_return true;
    const proto::Path path = node->path();
    const proto::OpenRequest request{.write =
                                         locks_.table().has_exclusive() && access_needed().write};
    Result<proto::Opened> found = co_await attempt(open_path(volume, path, request));
    if (found.failed_with(ENOENT)) co_return false;
    const proto::Opened opened = found.take();
    Result<proto::FileId> id = co_await attempt(opened.handle->identify());
    Result<bool> has_rival = false;
    if (id && volume.ids.differ(*id, node->info.id)) {
        has_rival = volume.ids.find(*id) == nullptr;
    } else if (!opened.caching.write && !opened.is_sole_user) {
        has_rival = co_await attempt(locks_.are_refused_to(*opened.handle));
    }
    co_await best_effort(opened.handle->close(proto::Priority::normal));
    co_return has_rival.take();
}

// A command that flock(1) runs relies on its parent's lock.
Task<> File::check_locks_of(ThreadId thread, Asker asker) {
    const auto has_one_in = [&](const LockTable& table) {
        return std::ranges::any_of(table.by_process(), [&](const auto& process) {
            const auto [pid, opener_pid] = process.first;
            return context.kernel.descends_from(thread, ThreadId{pid}) ||
                   context.kernel.descends_from(thread, ThreadId{opener_pid});
        });
    };
    const bool is_in_doubt = !has_handle() && has_one_in(locks_.table());
    if (is_in_doubt && is_paused_ && asker == Asker::change_of_names) {
        const bool has_rival = co_await has_rival_for_locks();
        if (has_rival) on_lock_lost(Error(EIO, lock_in_doubt));
    } else if (is_in_doubt) {
        // The asker may have paused other files, out of order. That cannot deadlock, since no
        // change of names waits for a file that is paused.
        Result<void> reopened = co_await started(attempt(server_handle_.ensure_open()));
        if (locks_.any()) reopened.take();
    }
    if (has_one_in(locks_.lost())) throw lost_lock(*node);
}

}  // namespace cifsfuse::cache
