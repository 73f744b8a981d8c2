#include "fuse/retries.h"

#include <algorithm>
#include <string>
#include <vector>

#include "base/scoped_count.h"
#include "base/text.h"

namespace cifsfuse::fuse {

namespace {

using cache::ThreadId;

// A retry that comes after its turn fails with ESTALE, and nothing worse. Unseen threads share
// their turns and wait for each other's, and any of them may have made the open that was awaited.
constexpr Duration shortest_unseen_turn = 100ms;
constexpr Duration longest_unseen_turn = 2s;
constexpr Duration longest_turn = 10min;
// A fence that takes longer is probably waiting for a rename, and that for the locked inode.
constexpr Duration longest_fence = 1s;

bool is_in_same_folder(const Spelling& one, const Spelling& other) {
    return node_of(one.directory) == node_of(other.directory);
}

bool is_same_spelling(const Spelling& one, const Spelling& other) {
    return is_in_same_folder(one, other) && one.name == other.name;
}

bool is_same_name(const Spelling& one, const Spelling& other) {
    return is_in_same_folder(one, other) && upper_case(one.name) == upper_case(other.name);
}

}  // namespace

Retries::TurnPtr Retries::current_turn(ThreadId thread, const Spelling& spelling) const {
    const auto found = std::ranges::find_if(turns_, [&](const TurnPtr& turn) {
        return turn->thread == thread && is_same_name(turn->spelling, spelling);
    });
    return found == turns_.end() ? nullptr : *found;
}

Retries::TurnPtr Retries::turn_for(ThreadId thread, const Spelling& spelling) const {
    const auto found = std::ranges::find_if(turns_, [&](const TurnPtr& turn) {
        return turn->thread == thread && is_same_spelling(turn->spelling, spelling) &&
               !turn->is_over;
    });
    return found == turns_.end() ? nullptr : *found;
}

// None once another spelling is waiting, or that might never have its turn.
Retries::TurnPtr Retries::turn_to_join(const Spelling& spelling) const {
    const TurnPtr current = current_turn(ThreadId::unseen, spelling);
    TurnPtr joinable;
    for (const TurnPtr& turn : turns_) {
        if (turn->thread != ThreadId::unseen || !is_same_name(turn->spelling, spelling)) continue;
        if (joinable == current) joinable = nullptr;
        if (turn->spelling.name == spelling.name && !turn->is_over) joinable = turn;
    }
    return joinable;
}

Task<> Retries::prepare(ThreadId thread, Spelling spelling, cache::NodeId node, LocksInode locks) {
    files_.stop_kernel_remembering_files(node_of(spelling.directory));
    if (thread != ThreadId::unseen) end_turn_of(thread);
    TurnPtr turn = thread == ThreadId::unseen ? turn_to_join(spelling) : nullptr;
    const bool is_new = !turn;
    if (is_new) turn = turns_.emplace_back(std::make_shared<Turn>(Turn{thread, spelling, node}));
    const ScopedCount counted(turn->waiting);
    if (is_new) tasks_.spawn(run(turn));
    while (!turn->is_fenced && !turn->is_over) {
        const std::optional<Instant> since = current_turn(thread, spelling)->fencing_since;
        if (locks == LocksInode::yes && since && now() - *since >= longest_fence) break;
        co_await changed_.wait_for(shortest_unseen_turn);
    }
    if (turn->is_fenced) ++turn->awaited;
    turn->turned_away = now();
}

// Whether this lookup may be an awaited retry. It is not if all of those arrive while it waits.
Task<bool> Retries::may_be_retry(Spelling spelling) {
    const TurnPtr turn = turn_for(ThreadId::unseen, spelling);
    if (!turn) co_return false;
    const Instant end = now() + shortest_unseen_turn;
    while (turn->awaited > 0 && now() < end) co_await changed_.wait_for(end - now());
    co_return turn->awaited > 0;
}

void Retries::on_arrival(ThreadId thread, cache::NodeId node) {
    if (thread != ThreadId::unseen) return end_turn_of(thread);
    for (const TurnPtr& turn : turns_) {
        if (turn->thread != thread || turn->node != node || turn->awaited == 0) continue;
        --turn->awaited;
        changed_.wake_all();
    }
}

// The thread is here, and so not between the two lookups of a rename: it needs no fence.
void Retries::end_turn_of(ThreadId thread) {
    turns_.remove_if([&](const TurnPtr& turn) {
        if (turn->thread != thread) return false;
        turn->is_over = true;
        changed_.wake_all();
        return true;
    });
}

std::optional<bool> Retries::gives_own_inode(ThreadId thread, const Spelling& spelling) const {
    const TurnPtr turn = current_turn(thread, spelling);
    if (!turn) return std::nullopt;
    return turn->is_fenced && !turn->is_over && turn->spelling.name == spelling.name;
}

void Retries::on_looked_up(ThreadId thread, const Spelling& spelling,
                           std::optional<cache::NodeId> found) {
    const TurnPtr turn = turn_for(thread, spelling);
    if (!turn) return;
    if (!found) return on_arrival(thread, turn->node);
    turn->node = *found;
}

// The kernel remembers the new name for as long as it would have the old.
void Retries::on_renamed_to(const Spelling& spelling) {
    if (!files_.kernel_may_remember(node_of(spelling.directory), spelling.name)) return;
    for (const TurnPtr& turn : turns_) {
        if (!is_same_name(turn->spelling, spelling)) continue;
        turn->is_fenced &= turn->spelling.name == spelling.name;
        turn->needs_fence = true;
    }
    changed_.wake_all();
}

Instant Retries::end_of(const Turn& turn) {
    if (turn.waiting > 0) return now() + shortest_unseen_turn;
    if (turn.thread != ThreadId::unseen) return turn.turned_away + longest_turn;
    return turn.turned_away + (turn.awaited > 0 ? longest_unseen_turn : shortest_unseen_turn);
}

Task<> Retries::run(TurnPtr turn) {
    while (!turn->is_over && current_turn(turn->thread, turn->spelling) != turn)
        co_await changed_.wait();
    while (!turn->is_over && now() < end_of(*turn)) {
        if (std::exchange(turn->needs_fence, false)) {
            co_await fence(*turn);
            turn->is_fenced = !turn->needs_fence;
            changed_.wake_all();
            continue;
        }
        co_await changed_.wait_for(end_of(*turn) - now());
        // The retry may be waiting for the server.
        if (turn->awaited > 0 && files_.silence(turn->node) > shortest_unseen_turn)
            turn->turned_away = now();
    }
    if (!std::exchange(turn->is_over, true)) co_await fence(*turn);
    turns_.remove(turn);
    changed_.wake_all();
}

// Outlasts every rename that has looked its source up already, and makes the next look it up anew.
// A rename holds its folders' locks throughout, and to expire a name the kernel takes that lock.
//
// A lookup that was answered just before can renew a name that has only expired. That matters only
// where other threads share the turn, so only there is the name dropped, as if it were deleted.
Task<> Retries::fence(Turn& turn) {
    const cache::NodeId folder = node_of(turn.spelling.directory);
    if (turn.thread != ThreadId::unseen && !files_.kernel_may_remember(folder, turn.spelling.name))
        co_return;
    turn.fencing_since = now();
    std::vector<std::string> names = files_.spellings_of(folder, turn.spelling.name);
    names.insert(names.begin(), turn.spelling.name);
    // Recent kernels find the name before they wait, and may find another there afterwards.
    for (const std::string& name : names) co_await notifier_.expire_name_now(folder, name);
    for (const std::string& name : files_.spellings_of(folder, turn.spelling.name)) {
        const bool drops = turn.thread == ThreadId::unseen && name != turn.spelling.name;
        Task<> forgetting =
            drops ? notifier_.drop_name_now(folder, name) : notifier_.expire_name_now(folder, name);
        co_await forgetting;
    }
    turn.fencing_since.reset();
    if (!turn.needs_fence && !turn.is_over) files_.on_kernel_forgot(folder, turn.spelling.name);
}

}  // namespace cifsfuse::fuse
