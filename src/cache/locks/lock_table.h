// POSIX and flock locks among this machine's processes, as plain data.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "cache/locks/lock_space.h"
#include "cache/locks/range_tree.h"

namespace cifsfuse::cache {

struct Descriptor;

// The two families do not see each other, as on a local disk.
struct LockOwner {
    enum class Family : std::uint8_t { fcntl, flock };

    Family family = Family::fcntl;
    std::uint64_t id = 0;
    // NOLINTNEXTLINE(modernize-use-nullptr): it takes the implied comparison with 0 for a pointer
    auto operator<=>(const LockOwner&) const = default;
};

struct Lock {
    LockOwner owner;
    proto::ByteRange range;
    proto::LockKind kind = proto::LockKind::shared;
    int pid = 0;
    int opener_pid = 0;  // of a flock: after `flock 9` it is the shell that relies on it
    const Descriptor* descriptor = nullptr;  // through which it was taken

    [[nodiscard]] auto key() const { return std::pair(range.start, owner); }
    [[nodiscard]] proto::ByteRange place_in(const LockSpace& space) const {
        return owner.family == LockOwner::Family::flock ? space.flock() : space.records(range);
    }
};

// A range as the server sees it, with no owner.
struct Span {
    proto::ByteRange range;
    proto::LockKind kind;
    bool operator==(const Span&) const = default;
    [[nodiscard]] auto key() const { return std::tuple(range.start, range.end, kind); }
};

class LockTable {
public:
    template <class Key>
    using Index = std::map<Key, RangeTree<Lock>>;  // none of them empty

    [[nodiscard]] bool empty() const { return by_owner_.empty(); }
    [[nodiscard]] bool has(LockOwner owner) const { return by_owner_.contains(owner); }
    [[nodiscard]] bool has_exclusive() const;
    [[nodiscard]] bool has_taken_through(const Descriptor& descriptor) const {
        return by_descriptor_.contains(&descriptor);
    }
    // By pid and opener_pid.
    [[nodiscard]] const Index<std::pair<int, int>>& by_process() const { return by_process_; }
    // The first of other owners' locks that stand in the way.
    [[nodiscard]] std::optional<Lock> conflict(const Lock& wanted) const;
    // Whether a lock of `holder` does, leaving aside those of the process that asks.
    [[nodiscard]] bool is_barred_by(LockOwner holder, const Lock& wanted) const;

    // These split, merge, upgrade and downgrade the owner's locks, and yield what has gone.
    void set(Lock lock);
    std::vector<Lock> clear(LockOwner owner, proto::ByteRange range);
    std::vector<Lock> clear_taken_through(const Descriptor& descriptor);
    void clear_held_by(int pid);

    // What other machines must see in the place of `lock`, now or as if it had been set. Where
    // spans overlap, the stronger comes later.
    enum class As : std::uint8_t { it_is, if_set };
    [[nodiscard]] std::vector<Span> coverage(const LockSpace& space, const Lock& lock, As as) const;

private:
    void add(const Lock& lock);
    void remove(const Lock& lock);
    void in_each_index(const Lock& lock, const auto& action);

    Index<LockOwner> by_owner_;
    Index<std::pair<LockOwner::Family, proto::LockKind>> by_kind_;
    Index<const Descriptor*> by_descriptor_;
    Index<std::pair<int, int>> by_process_;
};

// The parts of `spans` that none of `others` covers.
[[nodiscard]] std::vector<Span> outside(const std::vector<Span>& spans,
                                        const std::vector<Span>& others);

}  // namespace cifsfuse::cache
