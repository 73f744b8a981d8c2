#include "cache/locks/lock_waits.h"

#include <unordered_set>

namespace cifsfuse::cache {

Task<> LockWaits::wait(const LockTable& table, Lock wanted, WaitQueue& released, Caller& caller) {
    const Wait ours{&table, wanted, &caller};
    if (closes_circle(ours)) throw Error(EDEADLK);
    const auto place = waits_.insert(waits_.end(), ours);
    const auto leave = [place](std::list<Wait>* waits) { waits->erase(place); };
    const std::unique_ptr<std::list<Wait>, decltype(leave)> listed(&waits_, leave);
    co_await caller.wait_on(released);
}

// As on a local disk, only the locks of processes count. FUSE does not mark those of open files
// (F_OFD_SETLKW), which another thread may yet release, but two owners in one process must be such.
bool LockWaits::closes_circle(const Wait& wait) const {
    if (wait.wanted.owner.family != LockOwner::Family::fcntl) return false;
    std::vector<const Wait*> pending{&wait};
    std::unordered_set<const Wait*> seen;
    while (!pending.empty()) {
        const Wait& waiter = *pending.back();
        pending.pop_back();
        if (waiter.table->is_barred_by(wait.wanted.owner, waiter.wanted)) return true;
        for (const Wait& next : waits_) {
            if (next.caller->gave_up() || seen.contains(&next)) continue;
            if (!waiter.table->is_barred_by(next.wanted.owner, waiter.wanted)) continue;
            seen.insert(&next);
            pending.push_back(&next);
        }
    }
    return false;
}

}  // namespace cifsfuse::cache
