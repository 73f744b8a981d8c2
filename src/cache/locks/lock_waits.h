#pragma once

#include <list>

#include "cache/core/caller.h"
#include "cache/locks/lock_table.h"

namespace cifsfuse::cache {

// The processes of this machine that wait for each other's locks, on any file of the mount.
class LockWaits {
public:
    // Waits until `released` is woken or the caller gives up. Throws EDEADLK instead if the holders
    // of the locks in the way are themselves waiting for the caller.
    Task<> wait(const LockTable& table, Lock wanted, WaitQueue& released, Caller& caller);

private:
    struct Wait {
        const LockTable* table;
        Lock wanted;
        const Caller* caller;
    };

    [[nodiscard]] bool closes_circle(const Wait& wait) const;

    std::list<Wait> waits_;
};

}  // namespace cifsfuse::cache
