// POSIX and flock locks among this machine's processes, as plain data.
#pragma once

#include <vector>

#include "cache/locks/lock_space.h"

namespace cifsfuse::cache {

struct Descriptor;

// The two families do not see each other, as on a local disk.
struct LockOwner {
    enum class Family : std::uint8_t { fcntl, flock };

    Family family = Family::fcntl;
    std::uint64_t id = 0;
    bool operator==(const LockOwner&) const = default;
};

struct Lock {
    LockOwner owner;
    proto::ByteRange range;
    proto::LockKind kind = proto::LockKind::shared;
    int pid = 0;
    int opener_pid = 0;  // of a flock: after `flock 9` it is the shell that relies on it
    const Descriptor* descriptor = nullptr;  // through which it was taken
};

// A range as the server sees it, with no owner.
struct Span {
    proto::ByteRange range;
    proto::LockKind kind;
    bool operator==(const Span&) const = default;
};

class LockTable {
public:
    [[nodiscard]] bool empty() const { return locks_.empty(); }
    [[nodiscard]] bool has(LockOwner owner) const;
    [[nodiscard]] bool has_exclusive() const;
    [[nodiscard]] bool has_taken_through(const Descriptor& descriptor) const;
    [[nodiscard]] const std::vector<Lock>& all() const { return locks_; }
    // Other owners' locks that stand in the way.
    [[nodiscard]] std::vector<Lock> conflicts(const Lock& wanted) const;

    // These split, merge, upgrade and downgrade the owner's locks.
    void set(Lock lock);
    void clear(LockOwner owner, proto::ByteRange range);
    void clear_held_by(int pid);
    // Says whether there were any.
    bool clear_taken_through(const Descriptor& descriptor);

    // What other machines must see: every locked byte at its strongest, in order.
    [[nodiscard]] std::vector<Span> coverage(const LockSpace& space) const;

private:
    std::vector<Lock> locks_;
};

// The parts of `spans` that are outside `range`.
[[nodiscard]] std::vector<Span> without(const std::vector<Span>& spans, proto::ByteRange range);

}  // namespace cifsfuse::cache
