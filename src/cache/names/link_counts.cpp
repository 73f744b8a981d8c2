#include "cache/names/link_counts.h"

#include <algorithm>

namespace cifsfuse::cache {

namespace {

constexpr std::size_t most_counts_ahead = 24;
constexpr std::size_t most_skipped = 4;

void count_those_after(const Name& wanted) {
    Directory& directory = *wanted.directory->directory;
    std::vector<std::string>& names = directory.sorted_names;
    if (names.empty()) {
        for (const auto& [key, entry] : directory.entries) {
            if (entry.node && !entry.node->directory) names.push_back(entry.name);
        }
        std::ranges::sort(names);
    }
    const auto next =
        static_cast<std::size_t>(std::ranges::upper_bound(names, wanted.text) - names.begin());
    const std::size_t before = std::exchange(directory.counted_until, next);
    if (next <= before || next > before + most_counts_ahead + most_skipped + 1) return;
    for (std::size_t i = next; i < std::min(names.size(), next + most_counts_ahead); ++i) {
        const Entry* entry = directory.find_exact(names[i]);
        if (entry != nullptr && entry->node && has_unknown_links(*entry->node))
            entry->node->volume.context.tasks.spawn(best_effort(count_links(entry->node)));
    }
}

}  // namespace

bool has_unknown_links(const Node& node) {
    return !node.links_are_counted && node.info.kind == proto::FileKind::regular &&
           node.volume.counts_links;
}

bool needs_link_count(const Node& node) {
    const auto was_just_listed = [](const EntryRef& name) {
        return now() < name.parent->directory->just_read_until;
    };
    return has_unknown_links(node) &&
           (node.has_descriptors() || std::ranges::none_of(node.names, was_just_listed));
}

Task<> count_links(NodePtr node) {
    if (const std::shared_ptr<Event> counting = node->counting_links) co_await counting->wait();
    if (!has_unknown_links(*node)) co_return;
    const auto done = node->counting_links = std::make_shared<Event>();
    Result<proto::FileInfo> said = co_await attempt(node->volume.query(*node));
    node->counting_links.reset();
    done->set();

    const bool is_gone = said.failed_with(ENOENT) || said.failed_with(ENOTDIR);
    if (!said && !is_gone) said.take();
    if (is_gone || node->volume.ids.differ(said->id, node->info.id))
        co_return node->invalidate_names();
    // What came meanwhile is newer.
    if (std::exchange(node->links_are_counted, true)) co_return;
    if (said->links == 0 || said->links == node->info.links) co_return;
    if (std::max(std::exchange(node->info.links, said->links), said->links) > 1)
        node->expire_in_kernel();
}

Task<> count_links_in_turn(NodePtr node) {
    Task<> counting = started(count_links(node));
    if (!node->names.empty()) count_those_after(first_name_of(*node));
    co_await counting;
}

}  // namespace cifsfuse::cache
