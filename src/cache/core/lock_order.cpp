#include "cache/core/lock_order.h"

#include <fmt/core.h>

#include <map>

namespace cifsfuse::cache {

namespace {

#ifdef NDEBUG
constexpr bool checks_order = false;
#else
constexpr bool checks_order = true;
#endif

struct HeldLock {
    Strand strand;
    std::pair<LockLevel, NodeId> rank;
};

thread_local std::map<std::uint64_t, HeldLock> held_locks;
thread_local std::uint64_t last_record = 0;

}  // namespace

LockRecord::LockRecord(LockLevel level, NodeId node) {
    if (!checks_order) return;
    const HeldLock wanted{current_strand, {level, node}};
    for (const auto& [number, held] : held_locks) {
        if (held.strand != wanted.strand || held.rank < wanted.rank) continue;
        throw std::logic_error(fmt::format("lock order: level {} is wanted while level {} is held",
                                           static_cast<int>(level),
                                           static_cast<int>(held.rank.first)));
    }
    number_ = ++last_record;
    held_locks.emplace(number_, wanted);
}

LockRecord::~LockRecord() {
    if (number_ != 0) held_locks.erase(number_);
}

Task<OrderedMutex::Guard> OrderedMutex::lock() {
    Guard guard;
    guard.record = LockRecord(level_, node_);
    guard.held = co_await mutex_.lock();
    co_return guard;
}

Task<> OrderedMutex::wait_until_free() {
    co_await lock();
}

}  // namespace cifsfuse::cache
