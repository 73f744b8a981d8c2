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
    // Waits until it is known whether the thread's locks still hold, and throws EIO if not.
    Task<> check(ThreadId thread, Asker asker = Asker::any);

    // The same for a change that is about to begin. An outage may still come before it is sent.
    Task<> admit(Caller& caller);
    // For that case. The share does not know whose change it is about to send, so this checks all
    // that were admitted and have not ended.
    Task<> check_admitted();

private:
    std::vector<std::weak_ptr<OpenState>> files_;
    std::vector<std::weak_ptr<const ThreadId>> admitted_;
};

}  // namespace cifsfuse::cache
