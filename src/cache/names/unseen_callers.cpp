#include "cache/names/unseen_callers.h"

#include "cache/names/resolver.h"

namespace cifsfuse::cache {

namespace {

constexpr Duration longest_time_to_retry = 5s;
constexpr Duration longest_time_to_open = 2s;

}  // namespace

Task<bool> outlast_lost_names(NodePtr node) {
    const bool must_wait = co_await may_be_reached_by_lost_name(node);
    if (must_wait) co_await sleep_for(node->kernel_view.lost_name_until() - now());
    co_return must_wait;
}

Task<PathWalks::End> arrive_unseen(NodePtr node, bool to_change) {
    const KernelView& kernel = node->kernel_view;
    if (node->names.size() > 1) co_await confirm_every_name(*node);
    if (to_change && !node->directory && !node->names.empty()) {
        if (co_await outlast_lost_names(node)) throw Error(ESTALE);
    }
    Claim claim = co_await node->volume.claims.use(node);
    co_return PathWalks::End{.claim = std::move(claim),
                             .retrying = kernel.expects_open() && !node->is_ambiguous(),
                             .any_name_will_do = !node->names.empty()};
}

void on_stale_for_unseen(const Node& node) {
    std::optional<Name> name = node.last_name ? node.last_name->lock() : std::nullopt;
    if (!node.directory && !node.names.empty()) name = first_name_of(node);
    if (!name) return;
    if (Entry* entry = name->directory->directory->find(name->text))
        entry->retried_until = now() + longest_time_to_retry;
}

bool expects_unseen_retry(const Name& name) {
    const Entry* entry = name.directory->directory->find(name.text);
    return entry != nullptr && now() < entry->retried_until;
}

void on_found_for_retry(Node& node) {
    if (node.info.kind == proto::FileKind::regular)
        node.kernel_view.expect_open(longest_time_to_open);
}

}  // namespace cifsfuse::cache
