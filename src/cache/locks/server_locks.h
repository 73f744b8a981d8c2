#pragma once

#include <vector>

#include "cache/locks/lock_table.h"

namespace cifsfuse::cache {

// The locks that one handle holds on the server.
//
// SMB can neither split a lock nor change its kind: it can only take one and give back exactly
// that. So a change takes what it can first, and lets go of a byte that stays locked only where it
// must, to upgrade it or to shorten an exclusive lock.
class ServerLocks {
public:
    explicit ServerLocks(bool posix) : posix_(posix) {}

    // After a failure the server holds part of each state, and this knows which.
    Task<> change_to(std::vector<Span> wanted, proto::Handle& handle, proto::Priority priority);

    [[nodiscard]] const std::vector<Span>& held() const { return held_; }
    // The handle is gone, and its locks with it.
    void forget() { held_.clear(); }

private:
    Task<> change_posix(std::vector<Span> wanted, proto::Handle& handle, proto::Priority priority);
    Task<> take(Span span, proto::Handle& handle, proto::Priority priority);
    Task<> give_back(Span span, proto::Handle& handle);

    bool posix_;
    std::vector<Span> held_;
};

}  // namespace cifsfuse::cache
