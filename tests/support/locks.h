// Byte-range locks that belong to an open file, so that one test process can be several owners.
#pragma once

#include "support/files.h"

namespace cifsfuse::test {

struct LockRange {
    std::int64_t start = 0;
    std::int64_t length = 0;  // 0 reaches beyond any end of the file
};

// `type` is F_RDLCK, F_WRLCK or F_UNLCK. Returns false if another owner is in the way.
[[nodiscard]] bool try_lock(const File& file, short type, LockRange range = {});
// Throws if another owner is in the way.
void set_lock(const File& file, short type, LockRange range = {});
void wait_for_lock(const File& file, short type, LockRange range = {});
// Whether F_OFD_GETLK finds something in the way.
[[nodiscard]] bool lock_is_blocked(const File& file, short type, LockRange range = {});

}  // namespace cifsfuse::test
