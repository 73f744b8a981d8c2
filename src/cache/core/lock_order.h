// The one order in which a task takes the cache's locks. Debug builds check it.
#pragma once

#include <cstdint>

#include "cache/core/kernel.h"

namespace cifsfuse::cache {

// From first to last. Locks of one level are taken in the order of their nodes' ids.
enum class LockLevel : std::uint8_t {
    claim,         // the names and folders that an operation works on; one claim covers them all
    listing,       // a folder is being listed
    content,       // a file's data or size is being changed
    oplock_break,  // one is being answered. That takes nothing above, since the server may be
                   // making the holder wait for this very break.
    handle,        // a file's handle is being opened, closed or replaced
    byte_ranges,   // the locks that the server holds for that handle are being changed
};

// Says that this strand is about to take a lock, and holds it while this lives. Throws
// std::logic_error if the strand has one that comes later in the order.
class LockRecord {
public:
    LockRecord() = default;
    LockRecord(LockLevel level, NodeId node);
    LockRecord(LockRecord&& other) noexcept : number_(std::exchange(other.number_, 0)) {}
    LockRecord& operator=(LockRecord&& other) noexcept {
        std::swap(number_, other.number_);
        return *this;
    }
    ~LockRecord();

private:
    std::uint64_t number_ = 0;
};

class OrderedMutex {
public:
    struct Guard {
        LockRecord record;
        Mutex::Guard held;
    };

    OrderedMutex(LockLevel level, NodeId node) : level_(level), node_(node) {}

    Task<Guard> lock();
    Task<> wait_until_free();
    [[nodiscard]] bool locked() const { return mutex_.locked(); }

private:
    LockLevel level_;
    NodeId node_;
    Mutex mutex_;
};

}  // namespace cifsfuse::cache
