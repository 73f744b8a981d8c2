#include "cache/names/resolver.h"

#include <algorithm>
#include <map>

#include "cache/file/file.h"
#include "cache/tree/changes.h"
#include "cache/tree/recognition.h"
#include "proto/api/temporary_name.h"

namespace cifsfuse::cache {

using proto::FileInfo;

namespace {

Task<bool> is_described_by(NodePtr node, FileInfo said, std::optional<FileInfo> by_handle) {
    if (const FilePtr file = File::of(*node); file && by_handle)
        co_return co_await file->is_named(*by_handle, said);
    if (said.kind != node->info.kind) co_return false;
    const bool differs = co_await ids_prove_different(*node, said.id, node->info.id);
    co_return !differs && (node->has_handle() || !node->was_born_otherwise(said));
}

// The files that the cache has under the name in other cases.
using OtherSpellings = std::map<std::string, NodeId>;
OtherSpellings other_spellings_of(const Name& name) {
    OtherSpellings others;
    for (const auto& [key, entry] : name.directory->directory->spellings_of(name.text)) {
        if (entry.node && entry.name != name.text) others.emplace(entry.name, entry.node->id);
    }
    return others;
}

// Whether the server has answered with a file that we know under another spelling.
Task<bool> learn_spelling(Name name, FileInfo said, Stamp asked) {
    Directory& directory = *name.directory->directory;
    const FileIds& ids = directory.volume->ids;
    for (const auto& [text, id] : other_spellings_of(name)) {
        const Name other{name.directory, text};
        // Requests will go by that spelling, which may have gone to another file since.
        const NodePtr node = co_await ask_server(other);
        Entry* entry = directory.find_exact(text);
        if (!node || entry == nullptr || entry->node != node || entry->edited_since(asked))
            continue;
        bool same = ids.match(said.id, node->info.id);
        if (!same && !ids.differ(said.id, node->info.id)) {
            // Our own writes may have made the node's size and time differ from the server's.
            Result<FileInfo> there =
                co_await attempt(directory.volume->query(*name.directory, text));
            same = there && there->kind == said.kind && same_content(*there, said) &&
                   there->created == said.created;
            entry = directory.find_exact(text);
        }
        if (entry != nullptr) std::erase(entry->spellings, name.text);
        if (!same || entry == nullptr || entry->node != node) continue;
        entry->spellings.push_back(name.text);
        const Entry* own = directory.find_exact(name.text);
        if (own != nullptr && !own->node && !own->being_edited) directory.erase(*own);
        co_return true;
    }
    co_return false;
}

// A name can be missing for the moment in which another file takes it. If another mount does that
// in steps, the old file's temporary name tells it from a deletion. That name goes soon after the
// file is back, so the two questions travel together.
Task<FileInfo> query_name(Name name) {
    constexpr Duration longest_pause = 50ms;
    constexpr std::size_t most_leftovers = 4096;
    Volume& volume = *name.directory->directory->volume;
    Result<FileInfo> said = co_await attempt(volume.query(*name.directory, name.text));
    const Entry* entry = name.directory->directory->find(name.text);
    if (entry == nullptr || !entry->had_file() || proto::is_temporary_name(name.text))
        co_return said.take();
    const auto is_leftover = [&](const std::string& one) { return volume.leftovers.contains(one); };
    const Instant end = now() + proto::longest_replacement;
    Duration pause = 1ms;
    // A quick save can end in the middle of a look. A file that is saved often is worth more.
    for (int looks = entry->was_taken ? 3 : 1; looks > 0 && said.failed_with(ENOENT);) {
        const bool is_late = now() >= end;
        auto asking = started(attempt(volume.query(*name.directory, name.text)));
        auto aside = co_await attempt(volume.at(name, &proto::Share::names_set_aside));
        said = co_await asking;
        if (!said.failed_with(ENOENT) || !aside || std::ranges::all_of(*aside, is_leftover)) {
            --looks;
        } else if (is_late) {
            if (volume.leftovers.size() >= most_leftovers) volume.leftovers.clear();
            volume.leftovers.insert(aside->begin(), aside->end());
            break;
        } else {
            pause = std::min(2 * pause, longest_pause);
            co_await sleep_for(pause);
        }
    }
    co_return said.take();
}

// With inode numbers and live times, an idle handle has nothing to add, unless its name is in
// doubt.
bool name_tells_all(const File& file) {
    const Volume& volume = file.volume;
    return volume.traits().ids_are_inodes && volume.traits().has_live_times && !file.in_use() &&
           volume.ids.is_usable(file.node->info.id) && file.name_is_confirmed();
}

NodePtr node_of_exact(const Name& name) {
    const Entry* entry = name.directory->directory->find_exact(name.text);
    return entry == nullptr ? nullptr : entry->node;
}

// The nearest of the directory and those above it that has lost its name.
NodePtr first_without_name(const NodePtr& directory) {
    Node* node = directory.get();
    while (!node->is_top() && !node->names.empty()) node = node->names.front().parent;
    return node->is_top() ? nullptr : node->shared_from_this();
}

Task<> confirm_by_query(NodePtr directory) {
    const Name name = first_name_of(*directory);
    const NodePtr there = co_await ask_server(name);
    if (there != directory) throw Error(ESTALE);
}

Task<> confirm_by_id(NodePtr directory) {
    Volume& volume = directory->volume;
    Result<proto::FileId> id = co_await attempt(volume.at(*directory, &proto::Share::identify));
    if (id && *id == directory->info.id) {
        directory->directory->confirmed = now();
    } else if (directory->names.empty()) {
        throw Error(ESTALE);
    } else {
        co_await confirm_by_query(directory);
    }
}

bool can_be_confirmed(const Node& directory) {
    return !directory.is_top() && directory.volume.ids.is_usable(directory.info.id);
}

Task<> confirm_in_background(NodePtr directory) {
    Directory& inside = *directory->directory;
    inside.confirming = std::make_shared<Event>();
    co_await best_effort(confirm_by_id(directory));
    std::exchange(inside.confirming, nullptr)->set();
}

}  // namespace

Task<Volume*> enter(NodePtr directory) {
    if (!directory->directory) throw Error(ENOTDIR);
    Directory& inside = *directory->directory;
    if (inside.volume != nullptr) co_return inside.volume;

    const auto guard = co_await inside.listing.lock();
    if (inside.volume != nullptr) co_return inside.volume;
    const proto::Path path = directory->path();
    auto share = co_await attempt(directory->volume.share->enter(path));
    if (share.failed_with(Cause::unreachable) || share.failed_with(Cause::name_not_found)) {
        throw Error(EHOSTDOWN, share.error().what(), Cause::host_down);
    }
    Volume& volume = directory->volume.tree.add_volume(share.take());
    volume.top = directory;
    co_await follow_changes(volume);
    inside.is_top = true;
    inside.volume = &volume;
    co_return &volume;
}

std::optional<NodePtr> cached(const Name& name) {
    Directory& directory = *name.directory->directory;
    if (const Entry* entry = directory.find(name.text)) {
        // A listing that lacks this spelling does not show that it leads nowhere.
        const bool stands = entry->node ? entry->node->fresh()
                                        : directory.find_other_spelling(name.text) == nullptr &&
                                              entry->freshness.asked() >
                                                  directory.volume->coherence.absences_doubted;
        if (entry->valid() && stands) return entry->node;
    } else if (directory.rules_out(name.text)) {
        return NodePtr();
    }
    return std::nullopt;
}

NodePtr last_known(const Name& name) {
    const Directory* directory = name.directory->directory.get();
    if (directory == nullptr || directory->volume == nullptr) return nullptr;
    const Entry* entry = name.directory->directory->find(name.text);
    return entry == nullptr ? nullptr : entry->node;
}

Task<NodePtr> look_up(Name name) {
    Volume* volume = co_await enter(name.directory);
    volume->tree.use(*name.directory);
    if (auto known = cached(name)) co_return *known;
    co_return co_await ask_server(name);
}

Task<NodePtr> ask_server(Name name) {
    Node& parent = *name.directory;
    Directory& inside = *parent.directory;
    Volume& volume = *inside.volume;
    if (const NodePtr known = node_of_exact(name)) co_await File::wait_for_close(*known);

    const NodePtr previous = node_of_exact(name);
    const OtherSpellings others = other_spellings_of(name);
    const Stamp asked = next_stamp();
    const FilePtr file = previous ? File::of(*previous) : nullptr;
    std::optional<Task<std::optional<FileInfo>>> inspecting;
    if (file && !name_tells_all(*file)) inspecting = started(file->inspect());
    Result<FileInfo> said = co_await attempt(query_name(name));
    std::optional<FileInfo> by_handle;
    if (inspecting) by_handle = co_await *inspecting;
    if (!said) {
        if (!said.failed_with(ENOENT)) said.take();
        Entry& entry = inside.find_or_add(name.text);
        volume.tree.learn_missing(parent, entry, asked);
        co_return entry.node;
    }

    Recognised found;
    bool is_previous = false;
    if (previous) is_previous = co_await is_described_by(previous, *said, by_handle);
    if (is_previous) {
        found.node = previous;
    } else {
        bool is_spelling = false;
        if (!previous) is_spelling = co_await learn_spelling(name, *said, asked);
        if (is_spelling) co_return last_known(name);
        if (const EntryRef* ref = previous ? previous->find_name(name) : nullptr;
            ref != nullptr && !ref->entry->edited_since(asked)) {
            volume.tree.lose(parent, *ref->entry);
        }
        found = co_await recognise(name, *said);
    }

    // We may have changed the name's case meanwhile, and the file must not get both spellings.
    if (const Entry* other = inside.find_other_spelling(name.text);
        other != nullptr && other->edited_since(asked) && !node_of_exact(name)) {
        if (!other->being_edited) co_return co_await ask_server(name);
        if (other->node == found.node || volume.ids.match(said->id, other->node->info.id))
            co_return other->node;
    }

    // Nor must it if a listing or another answer has spelt it otherwise since.
    if (!node_of_exact(name) && !std::ranges::includes(others, other_spellings_of(name)))
        co_return co_await ask_server(name);

    const bool unlisted = inside.listed() && inside.find_exact(name.text) == nullptr;
    Entry& entry = inside.find_or_add(name.text);
    // Another answer may have come first.
    const bool overtaken = entry.node && entry.node != previous;
    if (overtaken || entry.edited_since(asked)) co_return entry.node;
    if (found.node && found.node->directory && found.node != entry.node &&
        !found.node->names.empty())
        found.node.reset();
    volume.tree.learn_name(parent, entry, found.node, *said, asked, found.id_is);
    entry.unlisted |= unlisted;
    const NodePtr node = entry.node;
    if (node->directory) node->directory->confirmed = now();
    node->links_are_counted = true;
    volume.counts_links |= said->links != 0 && said->id != proto::FileId::unknown;
    // A handle knows its file's size and time better than a name does.
    if (!node->has_handle() || node != previous || !by_handle) node->learn(*said, asked);
    co_return node;
}

Task<bool> may_be_reached_by_lost_name(NodePtr node) {
    const KernelView& kernel = node->kernel_view;
    if (!kernel.may_hold_lost_name()) co_return false;
    const std::vector<KernelName> lost = kernel.lost_names();
    if (lost.empty() || node->names.size() != 1 || node->directory) co_return true;
    const Name current = first_name_of(*node);
    for (const KernelName& name : lost) {
        const Name former{current.directory, name.text};
        if (name.directory != current.directory->id || !may_be_one(former, current)) co_return true;
        const NodePtr there = co_await ask_server(former);
        if (there != node) co_return true;
    }
    co_return kernel.lost_names() != lost;
}

Task<> confirm_every_name(const Node& node) {
    std::vector<Name> names;
    names.reserve(node.names.size());
    for (const EntryRef& ref : node.names)
        names.push_back({ref.parent->shared_from_this(), ref.entry->name});
    std::vector<Task<Result<NodePtr>>> checks;
    checks.reserve(names.size());
    for (const Name& name : names) checks.push_back(started(attempt(ask_server(name))));
    Result<NodePtr> outcome;
    for (auto& check : checks) {
        Result<NodePtr> found = co_await check;
        if (!found && !found.failed_with(ENOTDIR) && !found.failed_with(ESTALE)) outcome = found;
    }
    outcome.take();
}

Task<> refresh(NodePtr node) {
    if (node->fresh() || node->removed) co_return;
    if (const FilePtr file = File::of(*node); file && file->in_use()) {
        if (!file->contents().has_unsaved_data()) co_await file->refresh();
    } else if (node->is_root()) {
        const Stamp asked = next_stamp();
        const FileInfo said = co_await node->volume.query(*node);
        node->learn(said, asked);
    } else {
        if (node->directory) co_await locate(node);
        // If one name of a hard link has gone, the next speaks for the file.
        for (NodePtr found; found != node;) {
            if (node->names.empty()) throw Error(ESTALE);
            const Name name = first_name_of(*node);
            found = co_await look_up(name);
        }
    }
}

Task<> locate(NodePtr directory) {
    // A folder that was away may be back.
    while (const NodePtr lost = first_without_name(directory)) {
        const std::optional<Name> former = lost->volume.tree.former_name_of(*lost);
        if (!former || former->directory->is_below(*lost)) throw Error(ESTALE);
        co_await locate(former->directory);
        co_await look_up(*former);
        if (lost->names.empty()) throw Error(ESTALE);
    }
    if (directory->is_top()) co_return;
    const Entry& entry = *directory->names.front().entry;
    const bool just_confirmed = now() - directory->directory->confirmed <= one_call;
    if (!entry.valid() && (entry.freshness.is_invalidated() || !just_confirmed))
        co_await confirm_by_query(directory);
}

Task<> locate_for_change(NodePtr directory) {
    co_await locate(directory);
    Volume& volume = directory->volume;
    volume.flow.job.on_change_begun();
    if (!can_be_confirmed(*directory)) co_return;
    const Directory& inside = *directory->directory;
    if (const std::shared_ptr<Event> asking = inside.confirming) co_await asking->wait();
    // No answer is newer than a round trip by the time that the change arrives.
    if (now() - inside.confirmed <= one_call) co_return;
    co_await confirm_by_id(directory);
    volume.flow.job.on_progress();
}

void confirm_for_next_change(const NodePtr& directory) {
    Volume& volume = directory->volume;
    if (volume.flow.job.is_running() && can_be_confirmed(*directory) &&
        !directory->directory->confirming)
        volume.context.tasks.spawn(confirm_in_background(directory));
}

Task<> confirm_path(Node& node) {
    if (node.directory) co_return co_await locate_for_change(node.shared_from_this());
    if (node.names.empty()) throw Error(ESTALE);
    const Name name = first_name_of(node);
    co_await locate_for_change(name.directory);
    // The program may have reached it through a descriptor, or by another of its names.
    if (!node.has_descriptors() && !node.is_ambiguous()) co_return;
    const NodePtr there = co_await ask_server(name);
    if (there.get() != &node) throw Error(ESTALE);
}

}  // namespace cifsfuse::cache
