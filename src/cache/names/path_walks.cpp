#include "cache/names/path_walks.h"

#include "cache/core/clock.h"

namespace cifsfuse::cache {

namespace {

constexpr Duration longest_walk = 5s;
// The call may not be an open at all, and others are waiting.
constexpr Duration longest_claim = 250ms;
// Any later, and the request belongs to another call than the one that failed.
constexpr Duration longest_retry = 500ms;
// The kernel may have refused the open, and then nobody uses the file.
constexpr Duration longest_early_open = 2s;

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

PathWalks::Retry& PathWalks::keep_retry(ThreadId thread, Duration how_long) {
    Retry& retry = retries_[thread];
    retry.expiry.set(how_long, [this, thread] { retries_.erase(thread); });
    return retry;
}

void PathWalks::on_stale(ThreadId thread, NodeId node) {
    forget(thread);
    begin_retry(thread, node);
}

void PathWalks::forget(ThreadId thread) {
    walks_.erase(thread);
    retries_.erase(thread);
}

void PathWalks::expect_open(ThreadId thread, OpenMode how) {
    if (is_last_try(thread)) keep_retry(thread, longest_walk).opening = how;
}

std::optional<OpenMode> PathWalks::expected_open(ThreadId thread) const {
    const auto found = retries_.find(thread);
    return found != retries_.end() && is_retrying(thread) ? found->second.opening : std::nullopt;
}

void PathWalks::on_looking_up(ThreadId thread, const Name& name) {
    const auto found = retries_.find(thread);
    if (found == retries_.end()) return;
    const Retry& retry = found->second;
    if (retry.name && may_be_one(*retry.name, name) && now() < retry.repeated_until)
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
                         std::optional<Claim> claim, std::unique_ptr<EarlyOpen> opened) {
    if (node.directory || thread == ThreadId::unseen) return;
    const bool retrying = claim.has_value();
    walks_.erase(thread);
    if (retrying) {
        Retry& retry = keep_retry(thread, opened ? longest_early_open : longest_walk);
        if (!std::exchange(retry.name, name))
            retry.repeated_until = now() + (opened ? longest_early_open : longest_retry);
        retry.node = node.id;
        if (opened) retry.opening = opened->how;
        retry.opened = std::move(opened);
    } else {
        retries_.erase(thread);
        if (!node.is_ambiguous()) return;
    }
    Walk& walk = walks_[thread];
    walk.name = name;
    walk.node = node.id;
    walk.retrying = retrying;
    walk.found = now();
    expire_after(thread, walk, claim ? longest_claim : longest_walk);
    if (claim) walk.claim.emplace(std::move(*claim)).hand_over();
}

bool PathWalks::has_retry_found(ThreadId thread, const Node& node) const {
    const auto found = retries_.find(thread);
    return found != retries_.end() && found->second.node == node.id;
}

void PathWalks::on_link_read(ThreadId thread, NodeId link) {
    const auto found = walks_.find(thread);
    if (found == walks_.end() || !found->second.retrying || found->second.node != link) return;
    keep_retry(thread, longest_walk).name.reset();
    begin_retry(thread, link);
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
    auto retry = retries_.extract(thread);
    auto opened = retry ? std::move(retry.mapped().opened) : nullptr;
    auto walk = walks_.extract(thread);
    if (!walk || walk.mapped().node != node.id) return {.opened = std::move(opened)};
    Walk& ended = walk.mapped();
    if (!ended.name) return {.any_name_will_do = now() - ended.found < longest_retry};
    return {ended.name, std::move(ended.claim), std::move(opened), ended.retrying,
            ended.retrying && now() - ended.found < one_call};
}

}  // namespace cifsfuse::cache
