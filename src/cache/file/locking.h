// fcntl(2) and flock(2) on an open file.
#pragma once

#include "cache/file/file.h"

namespace cifsfuse::cache {

// Throws EAGAIN unless it may `wait`.
Task<> lock_range(File& file, Lock wanted, bool wait, Caller& caller);
Task<> unlock_range(File& file, LockOwner owner, ByteRange range);
Task<> unlock_taken_through(File& file, const Descriptor& descriptor);
// A lock that stands in the way, if there is one. Another machine's has no pid.
Task<std::optional<Lock>> find_conflicting_lock(File& file, Lock wanted);

}  // namespace cifsfuse::cache
