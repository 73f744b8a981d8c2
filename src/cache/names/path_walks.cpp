#include "cache/names/path_walks.h"

#include "cache/core/clock.h"

namespace cifsfuse::cache {

namespace {

constexpr Duration longest_walk = 5s;
// The call may not be an open at all, and others are waiting.
constexpr Duration longest_claim = 250ms;
// Any later, and the request belongs to another call than the one that failed.
constexpr Duration longest_retry = 500ms;

}  // namespace

void PathWalks::expire_after(ThreadId thread, Walk& walk, Duration delay) {
    walk.expiry.set(delay, [this, thread] { walks_.erase(thread); });
}

void PathWalks::begin_retry(ThreadId thread, NodeId stale) {
    walks_.erase(thread);
    Walk& walk = walks_[thread];
    walk.node = stale;
    walk.retrying = true;
    walk.found = now();
    expire_after(thread, walk, longest_walk);
}

void PathWalks::remember_retry(ThreadId thread, const Name& name) {
    const auto [found, is_new] = retried_.try_emplace(thread);
    if (!is_new) return;
    found->second.name = name;
    found->second.expiry.set(longest_retry, [this, thread] { retried_.erase(thread); });
}

void PathWalks::on_stale(ThreadId thread, NodeId node) {
    forget(thread);
    begin_retry(thread, node);
}

void PathWalks::forget(ThreadId thread) {
    walks_.erase(thread);
    retried_.erase(thread);
}

void PathWalks::on_looking_up(ThreadId thread, const Name& name) {
    const auto found = retried_.find(thread);
    if (found != retried_.end() && may_be_one(found->second.name, name))
        begin_retry(thread, NodeId::root);
}

bool PathWalks::is_retrying(ThreadId thread) const {
    const auto found = walks_.find(thread);
    return found != walks_.end() && found->second.retrying && !found->second.name;
}

bool PathWalks::is_last_try(ThreadId thread) const {
    const auto found = walks_.find(thread);
    return found != walks_.end() && found->second.retrying;
}

void PathWalks::on_found(ThreadId thread, const Name& name, const Node& node,
                         std::optional<Claim> claim) {
    if (node.directory || thread == ThreadId::unseen) return;
    const bool retrying = is_retrying(thread);
    walks_.erase(thread);
    if (!retrying && !node.is_ambiguous()) return;
    if (retrying) remember_retry(thread, name);
    Walk& walk = walks_[thread];
    walk.name = name;
    walk.node = node.id;
    walk.retrying = retrying;
    walk.found = now();
    expire_after(thread, walk, claim ? longest_claim : longest_walk);
    if (claim) walk.claim.emplace(std::move(*claim)).hand_over();
}

void PathWalks::on_link_read(ThreadId thread, NodeId link) {
    const auto found = walks_.find(thread);
    if (found != walks_.end() && found->second.retrying && found->second.node == link)
        on_stale(thread, link);
}

bool PathWalks::has_claim(ThreadId thread, const Node& node) const {
    const auto found = walks_.find(thread);
    return found != walks_.end() && found->second.node == node.id && found->second.claim;
}

void PathWalks::End::check(const Node& node) const {
    const KernelView& kernel = node.kernel_view;
    const bool may_be_another = !any_name_will_do && node.is_ambiguous() &&
                                (kernel.may_hold_name() || kernel.may_hold_lost_name());
    // The lookup on record may be an earlier call's, while this one used a name the kernel holds.
    if (may_be_another && !(name && retrying)) throw Error(ESTALE);
    if (name && node.find_name(*name) == nullptr) throw Error(ESTALE);
}

PathWalks::End PathWalks::finish(ThreadId thread, const Node& node) {
    retried_.erase(thread);
    auto walk = walks_.extract(thread);
    if (!walk || walk.mapped().node != node.id) return {};
    Walk& ended = walk.mapped();
    if (!ended.name) return {.any_name_will_do = now() - ended.found < longest_retry};
    return {ended.name, std::move(ended.claim), ended.retrying,
            ended.retrying && now() - ended.found < one_call};
}

}  // namespace cifsfuse::cache
