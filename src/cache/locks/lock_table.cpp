#include "cache/locks/lock_table.h"

#include <climits>

#include "cache/data/range_set.h"

namespace cifsfuse::cache {

using proto::ByteRange;
using proto::LockKind;

namespace {

template <class Key>
const RangeTree<Lock>& group(const LockTable::Index<Key>& index, const Key& key) {
    static const RangeTree<Lock> none;
    const auto found = index.find(key);
    return found == index.end() ? none : found->second;
}

}  // namespace

std::vector<Span> outside(const std::vector<Span>& spans, const std::vector<Span>& others) {
    RangeSet covered;
    for (const Span& other : others) covered.add(other.range);
    std::vector<Span> parts;
    for (const Span& span : spans) {
        for (const ByteRange gap : covered.gaps_in(span.range)) parts.push_back({gap, span.kind});
    }
    return parts;
}

void LockTable::in_each_index(const Lock& lock, const auto& action) {
    action(by_owner_, lock.owner);
    action(by_kind_, std::pair(lock.owner.family, lock.kind));
    action(by_descriptor_, lock.descriptor);
    action(by_process_, std::pair(lock.pid, lock.opener_pid));
}

void LockTable::add(const Lock& lock) {
    if (lock.range.start >= lock.range.end) return;
    in_each_index(lock, [&](auto& index, auto key) { index[key].insert(lock); });
}

void LockTable::remove(const Lock& lock) {
    in_each_index(lock, [&](auto& index, auto key) {
        index[key].erase(lock);
        if (index[key].empty()) index.erase(key);
    });
}

bool LockTable::has_exclusive() const {
    return by_kind_.contains({LockOwner::Family::fcntl, LockKind::exclusive}) ||
           by_kind_.contains({LockOwner::Family::flock, LockKind::exclusive});
}

std::optional<Lock> LockTable::conflict(const Lock& wanted) const {
    const auto first = [&](LockKind kind) {
        return group(by_kind_, {wanted.owner.family, kind})
            .find(wanted.range, [&](const Lock& held) { return held.owner != wanted.owner; });
    };
    const Lock* found = first(LockKind::exclusive);
    const Lock* shared = wanted.kind == LockKind::exclusive ? first(LockKind::shared) : nullptr;
    if (shared != nullptr && (found == nullptr || shared->key() < found->key())) found = shared;
    return found != nullptr ? std::optional(*found) : std::nullopt;
}

bool LockTable::is_barred_by(LockOwner holder, const Lock& wanted) const {
    if (holder == wanted.owner || holder.family != wanted.owner.family) return false;
    const auto bars = [&](const Lock& held) {
        const bool both_shared = held.kind == LockKind::shared && wanted.kind == LockKind::shared;
        return !both_shared && (held.pid == 0 || held.pid != wanted.pid);
    };
    return group(by_owner_, holder).find(wanted.range, bars) != nullptr;
}

void LockTable::set(Lock lock) {
    clear(lock.owner, lock.range);
    for (const Lock& next : group(by_owner_, lock.owner).stretch(lock)) remove(next);
    add(lock);
}

std::vector<Lock> LockTable::clear(LockOwner owner, ByteRange range) {
    std::vector<Lock> gone = group(by_owner_, owner).within(range);
    for (Lock lock : group(by_owner_, owner).overlapping(range)) {
        remove(lock);
        for (const ByteRange rest : beside(range, lock.range)) {
            lock.range = rest;
            add(lock);
        }
    }
    return gone;
}

std::vector<Lock> LockTable::clear_taken_through(const Descriptor& descriptor) {
    std::vector<Lock> gone = group(by_descriptor_, &descriptor).all();
    for (const Lock& lock : gone) remove(lock);
    return gone;
}

void LockTable::clear_held_by(int pid) {
    for (;;) {
        const auto next = by_process_.lower_bound({pid, INT_MIN});
        if (next == by_process_.end() || next->first.first != pid) return;
        for (const Lock& lock : next->second.all()) remove(lock);
    }
}

std::vector<Span> LockTable::coverage(const LockSpace& space, const Lock& lock, As as) const {
    const ByteRange place = lock.place_in(space);
    std::vector<Span> spans;
    // Of many locks on the same bytes it looks at one.
    const auto cover = [&](ByteRange rest, LockKind kind) {
        const RangeTree<Lock>& locks = group(by_kind_, {lock.owner.family, kind});
        while (const Lock* next = locks.find(rest)) {
            spans.push_back({common(next->place_in(space), place), kind});
            if (spans.back().range.end >= place.end) break;
            rest.start = next->range.end;
        }
    };
    const ByteRange aliases = space.aliases(lock.range);
    if (as == As::if_set) {
        spans.push_back({place, lock.kind});
        for (const ByteRange rest : beside(lock.range, aliases)) cover(rest, LockKind::exclusive);
    } else {
        for (const LockKind kind : {LockKind::shared, LockKind::exclusive}) cover(aliases, kind);
    }
    return spans;
}

}  // namespace cifsfuse::cache
