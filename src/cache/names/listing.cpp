#include "cache/names/listing.h"

#include <set>

#include "cache/names/resolver.h"
#include "cache/tree/listing_merge.h"
#include "proto/api/temporary_name.h"

namespace cifsfuse::cache {

namespace {

// A request for one name costs about as much as this many entries of a listing.
constexpr std::size_t entries_per_request = 50;
constexpr std::size_t misses_before_listing = 3;
constexpr std::size_t first_listing_limit = 1000;
// With more names than this in doubt, listing again is cheaper than asking for each.
constexpr std::size_t most_doubtful_names = 8;
constexpr std::size_t queries_at_once = 64;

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

Task<> list(NodePtr directory, std::size_t limit, proto::Priority priority,
            Doubtful doubtful = Doubtful::to_be_asked_about) {
    Volume& volume = *directory->directory->volume;
    const Stamp asked = next_stamp();
    const Name itself{directory, ""};
    auto listing = co_await attempt(volume.at(itself, &proto::Share::list, limit, priority));
    if (listing.failed_with(ENOENT)) directory->invalidate_names();
    merge_listing(*directory, listing.take(), asked, doubtful);
}

// Yields whether each was answered.
Task<bool> ask_for_invalidated_names(NodePtr directory) {
    bool answered = true;
    std::set<std::string> asked;
    std::vector<Name> names;
    for (;;) {
        // An answer can cast doubt on another name: the file was last seen under that one.
        if (names.empty()) {
            for (const auto& [key, entry] : directory->directory->entries) {
                if (!entry.freshness.is_invalidated() || entry.unlisted || entry.being_edited)
                    continue;
                if (asked.insert(entry.name).second || (answered && entry.is_between_files()))
                    names.push_back({directory, entry.name});
            }
        }
        if (names.empty()) co_return answered;
        std::vector<Task<Result<NodePtr>>> queries;
        for (; !names.empty() && queries.size() < queries_at_once; names.pop_back()) {
            queries.push_back(started(attempt(ask_server(names.back()))));
        }
        for (auto& answer : queries) {
            Result<NodePtr> outcome = co_await answer;
            if (outcome.failed_with(Cause::host_down)) outcome.take();
            answered &= static_cast<bool>(outcome);
        }
    }
}

// A name that cannot be asked about must neither hide the rest nor be left out.
Task<> settle_names(NodePtr directory) {
    const bool answered = co_await ask_for_invalidated_names(directory);
    if (!answered)
        co_await list(directory, SIZE_MAX, proto::Priority::normal, Doubtful::taken_for_new);
}

// A save gives a file such a name for a few round trips. `ls -l` would fail on it.
bool may_be_passing(const Entry& entry) {
    return entry.node && !entry.deleted && !entry.is_leftover && proto::is_set_aside(entry.name);
}

Task<> wait_to_pass(Name name) {
    const Instant end = now() + proto::longest_replacement;
    for (Duration pause = 2ms; now() < end; pause *= 2) {
        Result<NodePtr> found = co_await attempt(ask_server(name));
        if (!found) break;
        if (!*found) co_return;
        co_await sleep_for(std::min(pause, end - now()));
    }
    if (Entry* entry = name.directory->directory->find_exact(name.text)) entry->is_leftover = true;
}

}  // namespace

Task<> list_if_cheaper(Name wanted) {
    Directory& inside = *wanted.directory->directory;
    const Volume& volume = *inside.volume;
    const Duration lifetime =
        std::min(volume.coherence.file_lifetime(), volume.coherence.directory_lifetime());
    if (inside.listed() || volume.traits().catalog || lifetime == 0s || cached(wanted)) co_return;
    if (!inside.count_miss(misses_before_listing + inside.size_hint / entries_per_request))
        co_return;
    const std::size_t limit = std::max(first_listing_limit, 2 * inside.size_hint);
    co_await best_effort(list_ahead(wanted.directory, limit, proto::Priority::normal));
}

// Some servers do not rename a folder while a search is open in it, hence the claims.
Task<> list_ahead(NodePtr directory, std::size_t limit, proto::Priority priority) {
    Directory& inside = *directory->directory;
    const Claim claim = co_await inside.volume->claims.use(directory);
    const auto guard = co_await inside.listing.lock();
    if (!inside.listed() && inside.size_hint <= limit) co_await list(directory, limit, priority);
}

Task<> check_listable(NodePtr directory) {
    Volume* volume = co_await enter(directory);
    Directory& inside = *directory->directory;
    const Claim claim = co_await volume->claims.use(directory);
    co_await locate(directory);
    const auto guard = co_await inside.listing.lock();
    if (inside.listed()) co_return;
    if (inside.size_hint > first_listing_limit) co_return co_await volume->share->ready();
    co_await list(directory, first_listing_limit, proto::Priority::normal);
}

Task<Snapshot> read_directory(NodePtr directory) {
    Volume* volume = co_await enter(directory);
    Directory& inside = *directory->directory;
    const Claim claim = co_await volume->claims.use(directory);
    co_await locate(directory);
    const auto guard = co_await inside.listing.lock();
    if (needs_listing(inside)) co_await list(directory, SIZE_MAX, proto::Priority::normal);
    co_await settle_names(directory);
    std::vector<Task<>> waits;
    for (const auto& [key, entry] : inside.entries) {
        if (may_be_passing(entry)) waits.push_back(wait_to_pass({directory, entry.name}));
    }
    for (Task<>& wait : waits) wait.start();
    for (Task<>& wait : waits) co_await wait;
    if (!waits.empty()) co_await settle_names(directory);
    volume->tree.use(*directory);

    auto items = std::make_shared<std::vector<NamedNode>>();
    items->reserve(inside.entries.size());
    for (const auto& [key, entry] : inside.entries) {
        const bool is_deleted = entry.deleted || proto::is_deleted_name(entry.name);
        if (entry.node && !entry.unlisted && !is_deleted && !may_be_passing(entry))
            items->push_back({entry.name, entry.node});
    }
    std::ranges::sort(*items, {}, &NamedNode::name);
    co_return items;
}

}  // namespace cifsfuse::cache
