#include "cache/tree/recognition.h"

namespace cifsfuse::cache {

using proto::FileInfo;

namespace {

// The volume's nodes at and below this one.
void gather(Node& node, const Volume& volume, std::vector<Node*>& nodes) {
    if (&node.volume == &volume) nodes.push_back(&node);
    if (!node.directory || node.directory->volume != &volume) return;
    for (const auto& [key, entry] : node.directory->entries) {
        if (entry.node) gather(*entry.node, volume, nodes);
    }
}

// Not while two files that we know have one id, nor while one is open: its handle may go on giving
// an id that its name has lost. Ids that may have changed since they were learnt are forgotten.
void retry_ids(Volume& volume) {
    FileIds& ids = volume.ids;
    std::vector<Node*> nodes;
    if (const NodePtr top = volume.top.lock()) gather(*top, volume, nodes);
    std::unordered_map<proto::FileId, const Node*> by_id;
    const auto stands_in_the_way = [&](const Node* node) {
        const proto::FileId id = node->info.id;
        return node->has_descriptors() ||
               (ids.is_usable(id) && by_id.emplace(id, node).first->second != node);
    };
    if (std::ranges::any_of(nodes, stands_in_the_way))
        return ids.retry.set(1min, [&volume] { retry_ids(volume); });
    for (Node* node : nodes) {
        if (ids.is_usable(node->info.id)) continue;
        ids.remove(std::exchange(node->info.id, proto::FileId::unknown), *node);
        node->invalidate();
    }
    ids.on_resumed();
}

void suspend_ids_if_unsound(Volume& volume, std::string_view reason) {
    FileIds& ids = volume.ids;
    if (!ids.is_suspended() || ids.retry.pending()) return;
    ids.suspension.begin(reason);
    ids.retry.set(ids.suspension.left(), [&volume] { retry_ids(volume); });
}

void distrust_ids(Volume& volume) {
    volume.ids.on_changed();
    suspend_ids_if_unsound(volume, "the server changes them");
}

// A folder's id is the least likely to change for a good reason.
NodePtr choose_witness(const Node& suspect) {
    constexpr int most_candidates = 64;
    Node* chosen = nullptr;
    int candidates = 0;
    for (const auto& [id, node] : suspect.volume.ids.all()) {
        if (++candidates > most_candidates) break;
        if (node == &suspect || node->names.empty() || node->is_below(suspect)) continue;
        if (chosen == nullptr || node->directory) chosen = node;
    }
    return chosen == nullptr ? nullptr : chosen->shared_from_this();
}

// Whether the node has another id now, although it is plainly the same file.
Task<bool> was_renumbered(NodePtr node) {
    if (!node) co_return false;
    Volume& volume = node->volume;
    const proto::FileId known = node->info.id;
    Result<FileInfo> said = co_await attempt(volume.query(*node));
    if (said.failed_with(Cause::host_down)) said.take();
    co_return said&& volume.ids.differ(said->id, known) &&
        (node->is_root() || (node->looks_like(*said) && said->created == node->info.created));
}

// Whether a node that has lost its names is the file described. An equal id alone does not show
// that, because a deleted file's id is soon used again.
bool has_moved_to(const Name& name, const Node& node, const FileInfo& said) {
    if (node.removed || !node.names.empty() || node.info.kind != said.kind) return false;
    if (node.has_handle()) return true;
    if (node.was_born_otherwise(said)) return false;
    // A closed file is better off with a new node, which no old name in the kernel leads to.
    if (!node.directory) return node.has_descriptors() && node.looks_like(said);
    if (name.directory.get() == &node || name.directory->is_below(node)) return false;
    const bool born_alike = said.created != proto::FileTime() && said.created == node.info.created;
    const bool is_back = node.volume.ids.match(said.id, node.info.id) &&
                         node.volume.tree.former_holder_of(name).get() == &node;
    return born_alike || is_back || node.looks_like(said);
}

NodePtr find_candidate(const Name& name, const FileInfo& said) {
    const Volume& volume = *name.directory->directory->volume;
    if (volume.ids.is_unique(said.id)) {
        Node* node = volume.ids.find(said.id);
        return node == nullptr ? nullptr : node->shared_from_this();
    }
    if (said.kind != proto::FileKind::directory) return nullptr;
    const NodePtr node = volume.tree.former_holder_of(name);
    return node && !volume.ids.differ(said.id, node->info.id) ? node : nullptr;
}

bool is_hard_link(const Node& node, const FileInfo& said) {
    return !node.directory && said.links > 1 && node.info.kind == said.kind;
}

}  // namespace

Task<bool> ids_prove_different(const Node& suspect, proto::FileId one, proto::FileId other) {
    Volume& volume = suspect.volume;
    if (volume.ids.differ(one, other) && !volume.ids.just_seen_stable()) {
        const NodePtr top = volume.top.lock();
        auto asking_witness = started(was_renumbered(choose_witness(suspect)));
        const NodePtr own_top = top->is_root() ? top : nullptr;  // a junction has no id
        const bool top_moved = co_await was_renumbered(own_top);
        const bool witness_moved = co_await asking_witness;
        if (top_moved || witness_moved) {
            if (volume.ids.is_usable(one)) distrust_ids(volume);
        } else {
            volume.ids.on_seen_stable();
        }
    }
    co_return volume.ids.differ(one, other);
}

Task<> check_id_after_rename(NodePtr node) {
    Volume& volume = node->volume;
    if (volume.ids.survive_renames() || volume.traits().ids_are_inodes || node->directory ||
        !volume.ids.is_usable(node->info.id)) {
        co_return;
    }
    Result<FileInfo> said = co_await attempt(volume.query(*node));
    if (!said) co_return;
    if (!volume.ids.differ(said->id, node->info.id)) {
        volume.ids.on_survived_rename();
    } else if (said->size == node->info.size) {
        distrust_ids(volume);
    }
}

bool may_be_known(const Name& name, const FileInfo& said) {
    const NodePtr node = find_candidate(name, said);
    if (!node) return false;
    if (node->names.empty() && !node->is_root()) return has_moved_to(name, *node, said);
    return node->volume.ids.expects_hard_links() || said.links > 1 || !node->looks_like(said);
}

Task<Recognised> recognise(Name name, FileInfo said) {
    const NodePtr node = find_candidate(name, said);
    Recognised result;
    if (!node) co_return result;
    Volume& volume = node->volume;
    bool is_same = is_hard_link(*node, said) && node->looks_like(said);

    while (!is_same && (node->is_root() || !node->names.empty())) {
        const Stamp asked = next_stamp();
        const std::optional<Name> old =
            node->is_root() ? std::nullopt : std::optional(first_name_of(*node));
        Result<FileInfo> there = co_await attempt(volume.query(*node));
        if (there && there->id == said.id) {
            is_same = there->kind == said.kind && same_content(*there, said);
            if (is_same) break;
            if (node->is_root()) volume.ids.on_meaningless();
            volume.ids.on_repeated();
            suspend_ids_if_unsound(volume, "the server gives one id to several files");
            result.id_is = IdIs::repeated;
            co_return result;
        }
        const bool gone = there || there.failed_with(ENOENT) || there.failed_with(ENOTDIR) ||
                          there.failed_with(ESTALE);
        const EntryRef* ref = old ? node->find_name(*old) : nullptr;
        if (!gone || !old || (ref != nullptr && ref->entry->edited_since(asked))) co_return result;
        if (ref != nullptr) volume.tree.lose(*ref->parent, *ref->entry);
    }

    // Two paths through a link on the server get a node each, with one inode number.
    if (is_same) volume.ids.on_second_name(is_hard_link(*node, said));
    if (is_same ? is_hard_link(*node, said) : has_moved_to(name, *node, said)) result.node = node;
    co_return result;
}

}  // namespace cifsfuse::cache
