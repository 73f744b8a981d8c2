#include "cache/locks/lock_table.h"

#include <algorithm>
#include <map>

namespace cifsfuse::cache {

using proto::ByteRange;
using proto::LockKind;

namespace {

// Appends to `kept` the one or two parts of `item` that lie outside `hole`.
template <class Item>
void keep_outside(std::vector<Item>& kept, Item item, ByteRange hole) {
    const ByteRange whole = item.range;
    if (whole.start < hole.start) {
        item.range = {whole.start, std::min(whole.end, hole.start)};
        kept.push_back(item);
    }
    if (whole.end > hole.end) {
        item.range = {std::max(whole.start, hole.end), whole.end};
        kept.push_back(item);
    }
}

}  // namespace

std::vector<Span> without(const std::vector<Span>& spans, ByteRange range) {
    std::vector<Span> kept;
    for (const Span& span : spans) keep_outside(kept, span, range);
    return kept;
}

bool LockTable::has(LockOwner owner) const {
    return std::any_of(locks_.begin(), locks_.end(),
                       [&](const Lock& lock) { return lock.owner == owner; });
}

bool LockTable::has_exclusive() const {
    return std::any_of(locks_.begin(), locks_.end(),
                       [](const Lock& lock) { return lock.kind == LockKind::exclusive; });
}

std::vector<Lock> LockTable::conflicts(const Lock& wanted) const {
    std::vector<Lock> found;
    for (const Lock& held : locks_) {
        const bool rivals =
            held.owner.family == wanted.owner.family && held.owner.id != wanted.owner.id;
        const bool both_shared = held.kind == LockKind::shared && wanted.kind == LockKind::shared;
        if (rivals && !both_shared && held.range.overlaps(wanted.range)) found.push_back(held);
    }
    return found;
}

void LockTable::set(Lock lock) {
    clear(lock.owner, lock.range);
    std::erase_if(locks_, [&lock, asked = lock.range](const Lock& held) {
        if (held.owner != lock.owner || held.kind != lock.kind) return false;
        if (held.range.end == asked.start) lock.range.start = held.range.start;
        if (held.range.start == asked.end) lock.range.end = held.range.end;
        return held.range.overlaps(lock.range);
    });
    locks_.push_back(lock);
}

void LockTable::clear(LockOwner owner, ByteRange range) {
    std::vector<Lock> kept;
    for (const Lock& lock : locks_) {
        if (lock.owner == owner) {
            keep_outside(kept, lock, range);
        } else {
            kept.push_back(lock);
        }
    }
    locks_ = std::move(kept);
}

void LockTable::clear_held_by(int pid) {
    std::erase_if(locks_, [pid](const Lock& lock) { return lock.pid == pid; });
}

bool LockTable::has_taken_through(const Descriptor& descriptor) const {
    return std::ranges::count(locks_, &descriptor, &Lock::descriptor) > 0;
}

bool LockTable::clear_taken_through(const Descriptor& descriptor) {
    return std::erase_if(locks_, [&](const Lock& lock) { return lock.descriptor == &descriptor; }) >
           0;
}

std::vector<Span> LockTable::coverage(const LockSpace& space) const {
    struct Depth {
        int any = 0;
        int exclusive = 0;
    };
    std::map<std::uint64_t, Depth> steps;
    for (const Lock& lock : locks_) {
        const bool is_flock = lock.owner.family == LockOwner::Family::flock;
        const ByteRange range = is_flock ? space.flock() : space.records(lock.range);
        const int exclusive = lock.kind == LockKind::exclusive ? 1 : 0;
        steps[range.start].any += 1;
        steps[range.start].exclusive += exclusive;
        steps[range.end].any -= 1;
        steps[range.end].exclusive -= exclusive;
    }

    std::vector<Span> spans;
    Depth depth;
    std::uint64_t start = 0;
    for (const auto& [end, step] : steps) {
        if (depth.any > 0) {
            const LockKind kind = depth.exclusive > 0 ? LockKind::exclusive : LockKind::shared;
            if (!spans.empty() && spans.back().range.end == start && spans.back().kind == kind) {
                spans.back().range.end = end;
            } else {
                spans.push_back({{start, end}, kind});
            }
        }
        depth.any += step.any;
        depth.exclusive += step.exclusive;
        start = end;
    }
    return spans;
}

}  // namespace cifsfuse::cache
