#include "fuse/aliases.h"

#include <algorithm>

namespace cifsfuse::fuse {

namespace {

constexpr Duration longest_retry = 5s;
// The open that ended an unseen thread's retry may have been another's, with its own still to come.
constexpr Duration longest_doubt = 1s;
// So that the retries of other unseen threads are over before one of them ends them all.
constexpr Duration time_for_other_retries = 100ms;

}  // namespace

InodeId Aliases::hand_out(cache::NodeId node, const Spelling& spelling) {
    constexpr InodeId step = InodeId{1} << node_bits;
    InodeId unused = static_cast<InodeId>(node) + step;
    for (const InodeId inode : of(node)) {
        Alias& alias = aliases_.at({node, inode});
        if (alias.spelling == spelling) {
            ++alias.lookups;
            return inode;
        }
        if (inode == unused) unused += step;
    }
    if (!is_alias(unused)) throw Error(ENFILE, "a name is in use in too many spellings");
    aliases_[{node, unused}] = {spelling, 1};
    return unused;
}

void Aliases::forget(InodeId inode, std::uint64_t lookups) {
    const auto found = aliases_.find({node_of(inode), inode});
    if (found == aliases_.end()) return;
    found->second.lookups -= std::min(lookups, found->second.lookups);
    if (found->second.lookups == 0) aliases_.erase(found);
}

// The kernel takes the inode that a rename has replaced for dead.
void Aliases::on_renamed(const Spelling& from, const Spelling& to) {
    for (auto& [key, alias] : aliases_) {
        if (alias.spelling == to) alias.spelling = {};
        if (alias.spelling == from) alias.spelling = to;
    }
}

bool Aliases::has(cache::NodeId node, const Spelling& spelling) const {
    return std::ranges::any_of(of(node), [&](InodeId inode) {
        return aliases_.at({node, inode}).spelling == spelling;
    });
}

std::vector<InodeId> Aliases::of(cache::NodeId node) const {
    std::vector<InodeId> inodes;
    for (auto next = aliases_.lower_bound({node, 0});
         next != aliases_.end() && next->first.first == node; ++next) {
        inodes.push_back(next->first.second);
    }
    return inodes;
}

Aliases::Retry* Aliases::find_retry(cache::ThreadId thread, const Spelling& spelling) {
    retries_.remove_if([](const Retry& retry) { return now() >= retry.until; });
    const auto found = std::ranges::find_if(retries_, [&](const Retry& retry) {
        return retry.thread == thread && retry.spelling.name == spelling.name &&
               node_of(retry.spelling.directory) == node_of(spelling.directory);
    });
    return found == retries_.end() ? nullptr : &*found;
}

bool Aliases::turn_away(cache::ThreadId thread, InodeId alias, bool insists) {
    const Spelling& spelling = aliases_.at({node_of(alias), alias}).spelling;
    insists &= thread == cache::ThreadId::unseen;
    Retry* retry = find_retry(thread, spelling);
    if (retry != nullptr && !insists) return false;
    if (retry == nullptr) retry = &retries_.emplace_back();
    *retry = {thread, spelling, node_of(alias), now() + longest_retry,
              now() + (insists ? time_for_other_retries : 0s)};
    return true;
}

bool Aliases::take_retry(cache::ThreadId thread, const Spelling& spelling, cache::NodeId found) {
    Retry* retry = find_retry(thread, spelling);
    if (retry == nullptr || retry->has_arrived) return false;
    retry->node = found;
    return true;
}

Task<> Aliases::on_arrival(cache::ThreadId thread, cache::NodeId node) {
    const auto is_ended = [&](const Retry& retry) {
        return retry.thread == thread && retry.node == node && !retry.has_arrived;
    };
    const auto is_young = [&](const Retry& retry) {
        return is_ended(retry) && now() < retry.not_before;
    };
    while (std::ranges::any_of(retries_, is_young)) co_await sleep_for(time_for_other_retries / 10);
    for (Retry& retry : retries_) {
        if (!is_ended(retry)) continue;
        retry.has_arrived = true;
        retry.until = now() + (thread == cache::ThreadId::unseen ? longest_doubt : 0s);
    }
}

}  // namespace cifsfuse::fuse
