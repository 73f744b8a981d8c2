#include "cache/tree/tree.h"

#include "cache/context.h"

namespace cifsfuse::cache {

namespace {

// About 100 MiB.
constexpr std::size_t most_entries = 200'000;

std::uint64_t home_of(const Node& parent, const Entry& entry) {
    return InodeNumbers::home(parent.inode, parent.directory->key(entry.name));
}

void leave_place(Node& node, const Entry& entry) {
    std::erase_if(node.places, [&](const Place& place) { return place.entry == &entry; });
}

// Whether only this entry holds the node, and nothing else hangs on it.
bool is_disposable(const Entry& entry) {
    if (entry.edits > 0) return false;
    if (!entry.node) return true;
    const Directory* directory = entry.node->directory.get();
    return entry.node.use_count() == 1 && !entry.node->doomed && !entry.node->lost_writes &&
           (directory == nullptr || (directory->entries.empty() && !directory->is_top));
}

}  // namespace

Tree::~Tree() {
    known_to_kernel_.clear();
}

void Tree::plant(Volume& volume, const proto::FileInfo& info) {
    const auto root = std::make_shared<Node>(NodeId::root, 1, volume, info);
    root->directory->volume = &volume;
    root->directory->is_top = true;
    volume.top = root;
    remember(root);
    root->learn(info, next_stamp());
}

NodePtr Tree::node(NodeId id) const {
    const auto found = known_to_kernel_.find(id);
    if (found == known_to_kernel_.end()) throw Error(ESTALE);
    return found->second;
}

const Node* Tree::find(NodeId id) const {
    const auto found = known_to_kernel_.find(id);
    return found == known_to_kernel_.end() ? nullptr : found->second.get();
}

void Tree::remember(const NodePtr& node) {
    if (node->lookups++ > 0) return;
    known_to_kernel_.emplace(node->id, node);
    node->introduced_at = now();
}

void Tree::forget(NodeId id, std::uint64_t lookups) {
    const auto found = known_to_kernel_.find(id);
    if (found == known_to_kernel_.end() || id == NodeId::root) return;
    Node& node = *found->second;
    node.lookups -= std::min(lookups, node.lookups);
    if (node.lookups > 0) return;

    node.kernel_data_current = false;
    const std::optional<Place> place =
        node.places.empty() ? std::nullopt : std::optional(node.places.front());
    known_to_kernel_.erase(found);
    // A directory that was thinned out had to leave this entry to the kernel.
    if (place && !place->parent->directory->recency && is_disposable(*place->entry)) {
        Directory& directory = *place->parent->directory;
        directory.listed_until = {};
        directory.entries.erase(directory.key(place->entry->name));
        if (directory.entries.empty()) directory.entries.rehash(0);
    }
}

void Tree::learn(Node& parent, Entry& entry, const proto::FileInfo* info, Stamp asked) {
    if (entry.edited_since(asked)) return;
    if (entry.node && (info == nullptr || info->kind != entry.node->info.kind)) {
        if (entry.valid()) parent.volume.context.kernel.expire_name(parent.id, entry.name);
        unlink(parent, entry)->doubt();
    }
    if (info != nullptr) {
        if (!entry.node) link(parent, entry, node_for(parent, entry, *info));
        entry.node->learn(*info, asked);
    }

    const Volume& volume = *parent.directory->volume;
    const bool is_file = entry.node && !entry.node->directory;
    const Duration lifetime = is_file ? volume.file_lifetime() : volume.directory_lifetime();
    const bool overtaken = std::max(entry.doubted, volume.doubted) > asked;
    entry.valid_until = overtaken ? Instant() : now() + lifetime;
}

NodePtr Tree::node_for(Node& parent, const Entry& entry, const proto::FileInfo& info) {
    Volume& volume = *parent.directory->volume;
    if (Node* other_name = find_double(volume, info)) {
        volume.false_links = info.links > 1 ? 0 : volume.false_links + 1;
        if (info.links > 1) return other_name->shared_from_this();
    }
    const std::uint64_t inode = numbers_.number_at(home_of(parent, entry));
    return std::make_shared<Node>(NodeId{++last_id_}, inode, volume, info);
}

Node* Tree::find_double(const Volume& volume, const proto::FileInfo& info) {
    const auto found = volume.by_file_id.find(info.id);
    if (found == volume.by_file_id.end()) return nullptr;
    Node& node = *found->second;
    return node.info.kind == info.kind && same_content(node.info, info) ? &node : nullptr;
}

void Tree::index_by_file_id(Node& node, proto::FileId id) {
    auto& index = node.volume.by_file_id;
    if (id != node.info.id) {
        const auto old = index.find(node.info.id);
        if (old != index.end() && old->second == &node) index.erase(old);
    }
    if (id != proto::FileId::unknown && !node.directory) index[id] = &node;
}

void Tree::link(Node& parent, Entry& entry, NodePtr node) {
    numbers_.moved_in(node->inode, home_of(parent, entry));
    node->places.push_back({&parent, &entry});
    entry.node = std::move(node);
}

NodePtr Tree::unlink(Node& parent, Entry& entry) {
    NodePtr node = std::move(entry.node);
    numbers_.moved_out(node->inode, home_of(parent, entry));
    leave_place(*node, entry);
    entry.unlisted = false;
    return node;
}

void Tree::use(Node& directory) {
    Directory& used = *directory.directory;
    leave_recency(used);
    used.recency = recency_.insert(recency_.end(), &directory);
    used.weight = used.entries.size() + 1;
    weight_ += used.weight;

    while (weight_ > most_entries && recency_.front() != &directory) thin_out(*recency_.front());
    // Missing names alone, in one directory, must not grow without limit either.
    if (used.weight > used.size_hint + most_entries && !used.listing.locked()) {
        used.listed_until = {};
        std::erase_if(used.entries, [](const auto& item) {
            return !item.second.node && is_disposable(item.second);
        });
        used.size_hint = used.entries.size();
    }
}

void Tree::thin_out(Node& directory) {
    Directory& thinned = *directory.directory;
    leave_recency(thinned);
    // A listing on its way needs the entries that record what has happened since it was asked for.
    if (thinned.listing.locked()) return;

    thinned.listed_until = {};
    std::erase_if(thinned.entries, [](const auto& item) { return is_disposable(item.second); });
    thinned.entries.rehash(0);
    for (const auto& [key, entry] : thinned.entries) {
        // Dropping a directory's name would cut off programs that work in it.
        if (entry.node && entry.node->lookups > 0 && !entry.node->directory &&
            entry.node->file.expired()) {
            directory.volume.context.kernel.drop_name(directory.id, entry.name);
        }
    }
}

void Tree::leave_recency(Directory& directory) {
    if (!directory.recency) return;
    recency_.erase(*std::exchange(directory.recency, std::nullopt));
    weight_ -= directory.weight;
}

void Tree::dispose(Node& node) {
    index_by_file_id(node, proto::FileId::unknown);
    if (node.places.empty()) numbers_.retire(node.inode);
    if (!node.directory) return;
    leave_recency(*node.directory);
    for (auto& [key, entry] : node.directory->entries) {
        if (entry.node) unlink(node, entry);
    }
}

}  // namespace cifsfuse::cache
