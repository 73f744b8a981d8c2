// Keeps a program whose lock may have been lost from changing anything on the mount, since a lock
// on one file often guards others.
#pragma once

#include <memory>
#include <vector>

#include "cache/core/caller.h"
#include "cache/core/open_state.h"

namespace cifsfuse::cache {

class LockFence {
public:
    // The file has lost its locks, or the handle that had them.
    void add(const std::shared_ptr<OpenState>& file);
    // Waits until it is known whether the caller's locks still hold, and throws EIO if not.
    Task<> check(const Caller& caller);

private:
    std::vector<std::weak_ptr<OpenState>> files_;
};

}  // namespace cifsfuse::cache
