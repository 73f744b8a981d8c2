#include "cache/file/locking.h"

namespace cifsfuse::cache {

namespace {

constexpr Duration longest_wait_for_drop = 2s;

// flock(2) locks through read-only descriptors too. An exclusive lock could not move to a writable
// handle later without a gap, so the handle is made writable first, if the server allows it.
Task<> allow_writing(File& file) {
    if (file.server_handle.writable() || file.volume.traits().read_only) co_return;
    co_await best_effort(file.widen());
}

Task<bool> try_once(File& file, const Lock& wanted, const Caller& caller) {
    if (!file.locks.table().conflicts(wanted).empty()) co_return false;
    // A downgrade lets others read.
    if (!file.locks.kept_local()) co_await file.writer.flush();
    const auto request = [&](proto::Handle& handle) {
        return file.locks.try_lock(handle, wanted, caller);
    };
    co_return co_await file.server_handle.use(request);
}

Task<> acquire(File& file, Lock wanted, bool wait, Caller& caller) {
    FileLocks& locks = file.locks;
    if (wanted.kind == proto::LockKind::exclusive) co_await allow_writing(file);
    for (Duration pause = first_lock_poll;; pause = std::min(pause * 2, slowest_lock_poll)) {
        wanted.descriptor->check_usable();
        const bool granted = co_await try_once(file, wanted, caller);
        if (granted) co_return;
        if (caller.gave_up()) throw Error(EINTR);
        if (!wait) throw Error(EAGAIN);
        // As on a local disk; otherwise two that both convert a shared flock would wait for ever.
        if (wanted.owner.family == LockOwner::Family::flock)
            co_await unlock_range(file, wanted.owner, whole_file);
        if (locks.table().conflicts(wanted).empty()) {
            co_await locks.released().wait_for(pause);
        } else {
            co_await file.files.lock_waits.wait(locks.table(), wanted, locks.released(), caller);
        }
    }
}

Task<> tell_server_of_unlock(File& file) {
    // With the handle gone its locks are too, and a new one gets only those in the table.
    if (!file.server_handle.is_open() && !file.server_handle.changing.locked()) co_return;
    if (!file.locks.kept_local() || file.locks.any_on_server()) {
        const auto request = [&](proto::Handle& handle) { return file.locks.publish(handle); };
        co_await file.server_handle.use(request);
    }
    file.narrow_soon();
}

}  // namespace

Task<> lock_range(File& file, Lock wanted, bool wait, Caller& caller) {
    wanted.descriptor->check_usable();
    Result<void> acquired = co_await attempt(acquire(file, wanted, wait, caller));
    file.narrow_soon();
    acquired.take();
    caller.commit();
    if (file.locks.kept_local()) co_return;

    // The lock's last holder may have written, and the program is about to rely on what it reads.
    file.node->invalidate();
    if (const auto dropped = file.contents.drop())
        co_await dropped->wait_for(longest_wait_for_drop);
}

Task<> unlock_range(File& file, LockOwner owner, ByteRange range) {
    if (!file.locks.table().has(owner)) co_return;
    if (!file.locks.kept_local()) co_await best_effort(file.writer.flush());
    file.locks.unlock(owner, range);
    co_await tell_server_of_unlock(file);
}

Task<> unlock_taken_through(File& file, const Descriptor& descriptor) {
    if (file.locks.unlock_taken_through(descriptor)) co_await tell_server_of_unlock(file);
}

Task<std::optional<Lock>> find_conflicting_lock(File& file, Lock wanted) {
    const std::vector<Lock> local = file.locks.table().conflicts(wanted);
    if (!local.empty()) co_return local.front();
    if (file.locks.kept_local()) co_return std::nullopt;
    const auto request = [&](proto::Handle& handle) { return file.locks.probe(handle, wanted); };
    co_return co_await file.server_handle.use(request);
}

}  // namespace cifsfuse::cache
