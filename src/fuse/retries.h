// Steers the kernel's retry of an open from an alias to the node's own inode.
//
// A lookup does not say that it is a retry, and it may be a rename's. So we do not try to tell.
// Instead, for each thread id, one spelling of a name at a time gets the own inode and every other
// gets an alias. A rename then meets two inodes whenever it comes. The cache's spelling has the own
// inode by default, and a call that is turned away gets a turn for the one that it used.
#pragma once

#include <list>
#include <memory>
#include <optional>

#include "cache/file_system.h"
#include "fuse/aliases.h"
#include "fuse/notifier.h"

namespace cifsfuse::fuse {

class Retries {
public:
    Retries(cache::FileSystem& files, Notifier& notifier) : files_(files), notifier_(notifier) {}

    // Waits until a retry by that spelling would be given the own inode. A call that has
    // locked an inode may be in the way of that, and then gives up.
    enum class LocksInode : bool { no, yes };
    Task<> prepare(cache::ThreadId thread, Spelling spelling, cache::NodeId node, LocksInode locks);
    // Whether an unseen thread's open of an alias may itself be a retry.
    Task<bool> may_be_retry(Spelling spelling);
    // The thread has opened or truncated the node, and so retries no more.
    void on_arrival(cache::ThreadId thread, cache::NodeId node);

    // Whether that lookup is to get the own inode. Nothing if the default holds.
    [[nodiscard]] std::optional<bool> gives_own_inode(cache::ThreadId thread,
                                                      const Spelling& spelling) const;
    void on_looked_up(cache::ThreadId thread, const Spelling& spelling,
                      std::optional<cache::NodeId> found);
    void on_renamed_to(const Spelling& spelling);

private:
    struct Turn {
        cache::ThreadId thread{};
        Spelling spelling;
        cache::NodeId node{};
        bool needs_fence = true;
        bool is_fenced = false;
        bool is_over = false;
        int waiting = 0;  // calls that are to be turned away once it is fenced
        int awaited = 0;  // retries; for unseen threads only an estimate
        Instant turned_away;
        std::optional<Instant> fencing_since;
    };
    using TurnPtr = std::shared_ptr<Turn>;

    [[nodiscard]] TurnPtr current_turn(cache::ThreadId thread, const Spelling& spelling) const;
    [[nodiscard]] TurnPtr turn_for(cache::ThreadId thread, const Spelling& spelling) const;
    [[nodiscard]] TurnPtr turn_to_join(const Spelling& spelling) const;
    [[nodiscard]] static Instant end_of(const Turn& turn);
    Task<> run(TurnPtr turn);
    Task<> fence(Turn& turn);
    void end_turn_of(cache::ThreadId thread);

    cache::FileSystem& files_;
    Notifier& notifier_;
    std::list<TurnPtr> turns_;  // of those for one thread id and name, the first is current
    WaitQueue changed_;
    TaskGroup tasks_;
};

}  // namespace cifsfuse::fuse
