#include "cache/tree/resolver.h"

#include "cache/file/file.h"
#include "cache/tree/changes.h"
#include "cache/tree/listing_merge.h"

namespace cifsfuse::cache {

namespace {

// A request for one name costs about as much as this many entries of a listing.
constexpr std::size_t entries_per_request = 50;
constexpr std::size_t misses_before_listing = 3;
constexpr std::size_t first_listing_limit = 1000;
// With more names than this in doubt, listing again is cheaper than asking for each.
constexpr std::size_t most_doubtful_names = 8;
constexpr std::size_t queries_at_once = 64;

// A listing leaves out hidden shares, hosts that did not announce themselves, and 8.3 aliases.
bool may_be_unlisted(const Volume& volume, const std::string& name) {
    constexpr std::size_t longest_alias = 12;
    if (volume.traits().catalog) return true;
    const std::size_t tilde = name.find('~', 1);
    return !volume.traits().case_sensitive && name.size() <= longest_alias &&
           tilde < std::min(name.find('.'), name.size() - 1);
}

// Nothing if the cache cannot tell; null if the name is missing.
std::optional<NodePtr> cached(Directory& directory, const std::string& name) {
    if (const Entry* entry = directory.find(name)) {
        if (entry->valid() && (!entry->node || entry->node->fresh())) return entry->node;
    } else if (directory.listed() && !may_be_unlisted(*directory.volume, name)) {
        return NodePtr();
    }
    return std::nullopt;
}

bool needs_listing(const Directory& directory) {
    const auto stale = [](const auto& item) {
        const Entry& entry = item.second;
        return !entry.unlisted && (!entry.valid() || (entry.node && !entry.node->fresh()));
    };
    const auto& entries = directory.entries;
    return !directory.listed() ||
           static_cast<std::size_t>(std::count_if(entries.begin(), entries.end(), stale)) >
               most_doubtful_names + entries.size() / entries_per_request;
}

std::shared_ptr<File> file_in_use(const NodePtr& node) {
    auto file = node ? node->file.lock() : nullptr;
    return file && file->in_use() ? file : nullptr;
}

}  // namespace

Task<Volume*> Resolver::enter(NodePtr directory) {
    if (!directory->directory) throw Error(ENOTDIR);
    Directory& inside = *directory->directory;
    if (inside.volume != nullptr) co_return inside.volume;

    const auto guard = co_await inside.listing.lock();
    if (inside.volume != nullptr) co_return inside.volume;
    const proto::Path path = directory->path();
    auto share = co_await directory->volume.share->enter(path);
    Volume& volume = context_.volumes.emplace_back(context_, std::move(share));
    volume.top = directory;
    co_await follow_changes(volume);
    inside.is_top = true;
    inside.volume = &volume;
    co_return &volume;
}

Task<NodePtr> Resolver::lookup(NodePtr directory, std::string name) {
    co_await enter(directory);
    context_.tree.use(*directory);
    if (auto known = cached(*directory->directory, name)) co_return *known;
    co_await list_if_cheaper(directory);
    if (auto known = cached(*directory->directory, name)) co_return *known;
    co_return co_await query(directory, name);
}

Task<NodePtr> Resolver::query(NodePtr directory, std::string name) {
    Directory& inside = *directory->directory;
    Volume& volume = *inside.volume;
    NodePtr previous;
    if (const Entry* entry = inside.find(name)) {
        previous = entry->node;
        if (previous) name = entry->name;
    }
    if (previous) co_await File::wait_for_close(*previous);

    const Stamp asked = next_stamp();
    const auto ask = [&](const proto::Path& path) { return volume.share->query(path); };
    auto said = co_await attempt(volume.at(*directory, name, ask));
    if (!said && !said.failed_with(ENOENT)) said.take();

    // Programs keep the file that they opened, even if another has taken its name.
    bool replaced = false;
    if (const auto file = file_in_use(previous); file && said) {
        const proto::Path path = directory->path_of(name);
        replaced = !co_await file->is_at(path, *said);
    }

    const bool unlisted = inside.listed() && inside.find(name) == nullptr;
    Entry& entry = inside.find_or_add(name);
    if (replaced && entry.node == previous) context_.tree.learn(*directory, entry, nullptr, asked);
    context_.tree.learn(*directory, entry, said ? &*said : nullptr, asked);
    if (unlisted && entry.node) entry.unlisted = true;
    co_return entry.node;
}

Task<> Resolver::refresh(NodePtr node) {
    if (node->fresh() || node->removed) co_return;
    if (const auto file = file_in_use(node)) {
        if (!file->knows_best()) co_await file->refresh();
    } else if (node->is_root()) {
        const Stamp asked = next_stamp();
        const proto::Path top;
        const proto::FileInfo said = co_await node->volume.share->query(top);
        node->learn(said, asked);
    } else {
        // If one name of a hard link has gone, the next speaks for the file.
        for (NodePtr found; found != node;) {
            if (node->places.empty()) throw Error(ESTALE);
            const Name name = first_name_of(*node);
            found = co_await lookup(name.directory, name.text);
        }
    }
}

// A program that asks for several names of a directory in a row will ask for more.
Task<> Resolver::list_if_cheaper(NodePtr directory) {
    Directory& inside = *directory->directory;
    const Volume& volume = *inside.volume;
    const Duration lifetime = std::min(volume.file_lifetime(), volume.directory_lifetime());
    if (inside.listed() || volume.traits().catalog || lifetime == 0s) co_return;

    if (now() - inside.last_miss > 500ms) inside.recent_misses = 0;
    inside.last_miss = now();
    if (++inside.recent_misses < misses_before_listing + inside.size_hint / entries_per_request) {
        co_return;
    }
    inside.recent_misses = 0;
    const std::size_t limit = std::max(first_listing_limit, 2 * inside.size_hint);
    co_await best_effort(list_ahead(directory, limit, proto::Priority::normal));
}

Task<> Resolver::list_ahead(NodePtr directory, std::size_t limit, proto::Priority priority) {
    Directory& inside = *directory->directory;
    const auto guard = co_await inside.listing.lock();
    if (!inside.listed() && inside.size_hint <= limit) co_await list(directory, limit, priority);
}

Task<> Resolver::list(NodePtr directory, std::size_t limit, proto::Priority priority) {
    Volume& volume = *directory->directory->volume;
    const Stamp asked = next_stamp();
    const auto ask = [&](const proto::Path& path) {
        return volume.share->list(path, limit, priority);
    };
    const std::string itself;
    auto listing = co_await attempt(volume.at(*directory, itself, ask));
    if (listing.failed_with(ENOENT)) directory->doubt_names();
    merge_listing(*directory, listing.take(), asked);
}

Task<> Resolver::query_doubtful_names(NodePtr directory) {
    std::vector<std::string> names;
    for (const auto& [key, entry] : directory->directory->entries) {
        if (entry.in_doubt() && !entry.unlisted && entry.edits == 0) {
            names.push_back(entry.name);
        }
    }
    while (!names.empty()) {
        std::vector<Task<Result<NodePtr>>> queries;
        for (; !names.empty() && queries.size() < queries_at_once; names.pop_back()) {
            queries.push_back(started(attempt(query(directory, names.back()))));
        }
        // A name that cannot be read does not hide the rest; an outage must not pass for one.
        for (auto& answer : queries) {
            Result<NodePtr> outcome = co_await answer;
            if (outcome.failed_with(Cause::host_down)) outcome.take();
        }
    }
}

Task<Snapshot> Resolver::read(NodePtr directory) {
    co_await enter(directory);
    Directory& inside = *directory->directory;
    const auto guard = co_await inside.listing.lock();
    if (needs_listing(inside)) co_await list(directory, SIZE_MAX, proto::Priority::normal);
    co_await query_doubtful_names(directory);
    context_.tree.use(*directory);

    auto items = std::make_shared<std::vector<NamedNode>>();
    items->reserve(inside.entries.size());
    for (const auto& [key, entry] : inside.entries) {
        if (entry.node && !entry.unlisted && !entry.node->doomed) {
            items->push_back({entry.name, entry.node});
        }
    }
    std::sort(items->begin(), items->end(),
              [](const NamedNode& one, const NamedNode& other) { return one.name < other.name; });
    co_return items;
}

}  // namespace cifsfuse::cache
