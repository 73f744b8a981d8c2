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
        for (const Lock& held : waiter.table->conflicts(waiter.wanted)) {
            if (held.pid != 0 && held.pid == waiter.wanted.pid) continue;
            if (held.owner == wait.wanted.owner) return true;
            for (const Wait& next : waits_) {
                if (next.wanted.owner != held.owner || next.caller->gave_up()) continue;
                if (seen.insert(&next).second) pending.push_back(&next);
            }
        }
    }
    return false;
}

}  // namespace cifsfuse::cache
