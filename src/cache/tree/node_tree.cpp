#include "cache/tree/node_tree.h"

#include "proto/api/temporary_name.h"

namespace cifsfuse::cache {

namespace {

// About 100 MiB.
constexpr std::size_t most_entries = 200'000;

// Whether only this entry holds the node, and nothing else hangs on it.
bool is_disposable(const Entry& entry) {
    if (entry.being_edited || entry.deleted) return false;
    if (!entry.node) return true;
    const Directory* directory = entry.node->directory.get();
    return entry.node.use_count() == 1 && !entry.node->lost_writes &&
           (directory == nullptr || (directory->entries.empty() && !directory->is_top));
}

}  // namespace

NodeTree::~NodeTree() {
    // Each node tells the tree that it is going, so the map must not be in mid-change.
    std::exchange(known_to_kernel_, {});
}

Volume& NodeTree::add_volume(std::shared_ptr<proto::Share> share) {
    return volumes_.emplace_back(context_, *this, std::move(share));
}

void NodeTree::plant(Volume& volume, const proto::FileInfo& info) {
    const auto root = std::make_shared<Node>(NodeId::root, InodeNumber{1}, volume, info);
    root->directory->volume = &volume;
    root->directory->is_top = true;
    volume.top = root;
    remember(root);
    root->learn(info, next_stamp());
}

NodePtr NodeTree::node(NodeId id) const {
    const auto found = known_to_kernel_.find(id);
    if (found == known_to_kernel_.end()) throw Error(ESTALE);
    return found->second;
}

Node* NodeTree::find(NodeId id) const {
    const auto found = known_to_kernel_.find(id);
    return found == known_to_kernel_.end() ? nullptr : found->second.get();
}

void NodeTree::remember(const NodePtr& node) {
    if (!node->kernel_view.knows_node()) known_to_kernel_.emplace(node->id, node);
    node->kernel_view.on_looked_up(node->name_valid_until());
}

void NodeTree::forget(NodeId id, std::uint64_t lookups) {
    const auto found = known_to_kernel_.find(id);
    if (found == known_to_kernel_.end() || id == NodeId::root) return;
    Node& node = *found->second;
    node.kernel_view.on_forgotten(lookups);
    if (node.kernel_view.knows_node()) return;

    const EntryRef ref = node.names.empty() ? EntryRef{} : node.names.front();
    former_names_.erase(id);
    known_to_kernel_.erase(found);
    // A directory that was thinned out had to leave this entry to the kernel.
    if (ref.entry && !ref.parent->directory->recency && is_disposable(*ref.entry)) {
        Directory& directory = *ref.parent->directory;
        directory.forget_names();
        directory.erase(*ref.entry);
        if (directory.entries.empty()) directory.entries.rehash(0);
    }
}

void NodeTree::learn_missing(Node& parent, Entry& entry, Stamp asked) {
    if (entry.edited_since(asked)) return;
    if (entry.node) lose(parent, entry);
    entry.was_missing = true;
    entry.was_taken = false;
    const Volume& volume = *parent.directory->volume;
    volume.coherence.renew(entry.freshness, asked, volume.coherence.directory_lifetime());
}

void NodeTree::learn_name(Node& parent, Entry& entry, NodePtr node, const proto::FileInfo& said,
                          Stamp asked, IdIs id_is) {
    if (entry.edited_since(asked)) return;
    if (entry.node && entry.node != node) lose(parent, entry);
    if (!node) node = make_node(parent, entry, said, id_is);
    parent.directory->others_add_names |=
        entry.was_missing && !proto::is_temporary_name(entry.name);
    if (!entry.node) link(parent, entry, std::move(node));
    entry.spellings.clear();
    const Volume& volume = *parent.directory->volume;
    volume.coherence.renew(entry.freshness, asked, entry.node->lifetime());
}

std::uint64_t NodeTree::home_of(const Node& parent, const Entry& entry) const {
    // No name holds a slash, so a twin's key is no other name's.
    return numbers_.home(parent.inode.value,
                         entry.is_twin ? '/' + entry.name : parent.directory->key(entry.name));
}

NodePtr NodeTree::make_node(Node& parent, Entry& entry, const proto::FileInfo& info, IdIs id_is) {
    Volume& volume = *parent.directory->volume;
    entry.is_twin = parent.directory->find_other_spelling(entry.name) != nullptr;
    InodeNumber inode;
    // A file's number must not change back and forth as ids are suspended and tried again.
    const bool goes_by_id = volume.traits().lists_ids && !volume.ids.suspension.has_been_on();
    if (id_is == IdIs::its_own && goes_by_id && volume.ids.is_unique(info.id)) {
        const Node* other_path = volume.ids.find(info.id);
        inode.value = other_path != nullptr && other_path->is_top()
                          ? other_path->inode.value
                          : InodeNumbers::from_id(info.id, volume.top.lock()->inode.value);
    } else {
        inode = {numbers_.number_at(home_of(parent, entry)), true};
    }
    return std::make_shared<Node>(NodeId{++last_id_}, inode, volume, info);
}

void NodeTree::renumber(Node& node, proto::FileId id) {
    node.volume.ids.remove(std::exchange(node.info.id, id), node);
    index(node);
    if (!node.inode.from_name)
        node.inode.value = InodeNumbers::from_id(id, node.volume.top.lock()->inode.value);
    node.lost_writes.reset();
    node.kernel_view.on_changed_by_others();
}

void NodeTree::index(Node& node) {
    FileIds& ids = node.volume.ids;
    if (!ids.is_usable(node.info.id)) return;
    const Node* other = ids.find(node.info.id);
    const bool other_is_named = other != nullptr && (other->is_root() || !other->names.empty());
    if (!other_is_named) ids.add(node.info.id, node);
}

void NodeTree::link(Node& parent, Entry& entry, NodePtr node) {
    entry.is_twin = parent.directory->find_other_spelling(entry.name) != nullptr;
    if (node->inode.from_name) numbers_.moved_in(node->inode.value, home_of(parent, entry));
    // From now on the kernel has to say which of the names a program uses.
    if (node->names.size() == 1 && node->kernel_view.may_hold_name()) {
        context_.kernel.expire_name(node->names[0].parent->id, node->names[0].entry->name);
    }
    if (node->directory) {
        former_names_.erase(node->id);
        node->directory->own_spelling = entry.name;
    }
    node->last_name.reset();
    entry.was_missing = false;
    node->names.push_back({&parent, &entry});
    node->removed = false;
    entry.node = std::move(node);
}

NodePtr NodeTree::unlink(Node& parent, Entry& entry) {
    parent.directory->others_used_a_file |= entry.node->has_sign_of_others();
    NodePtr node = std::move(entry.node);
    if (node->inode.from_name) numbers_.moved_out(node->inode.value, home_of(parent, entry));
    std::erase_if(node->names, [&](const EntryRef& ref) { return ref.entry == &entry; });
    if (!node->directory && node->names.empty() && node->kernel_view.knows_node())
        node->last_name =
            std::make_unique<FormerName>(FormerName{parent.weak_from_this(), entry.name});
    entry.spellings.clear();
    entry.unlisted = entry.deleted = entry.was_taken = false;
    entry.was_missing = true;
    return node;
}

void NodeTree::lose(Node& parent, Entry& entry) {
    // If another machine saved just before our unlink or rename, that hid a file which is not the
    // one open here. No close will remove it.
    if (entry.deleted) {
        const Name hidden{parent.shared_from_this(), entry.name};
        context_.tasks.spawn(best_effort(
            parent.directory->volume->at(hidden, &proto::Share::remove, proto::FileKind::regular)));
    }
    const NodePtr node = unlink(parent, entry);
    entry.was_taken = true;
    parent.directory->others_take_names |= !proto::is_temporary_name(entry.name);
    node->last_seen_at = std::make_unique<std::string>(parent.describe() + '/' + entry.name);
    if (node->kernel_view.may_hold_name()) context_.kernel.expire_name(parent.id, entry.name);
    entry.freshness.expire();
    node->kernel_view.on_name_lost({parent.id, entry.name});
    node->invalidate();
    if (node->directory && node->kernel_view.knows_node()) {
        former_names_[node->id] = {parent.weak_from_this(), entry.name};
    }
    const auto file = node->file.lock();
    if (file && !file->in_use()) context_.kept.close_soon(file);
}

std::optional<Name> NodeTree::former_name_of(const Node& directory) const {
    const auto found = former_names_.find(directory.id);
    return found == former_names_.end() ? std::nullopt : found->second.lock();
}

NodePtr NodeTree::former_holder_of(const Name& name) const {
    std::optional<NodeId> latest;
    for (const auto& [id, former] : former_names_) {
        if (former.text != name.text || former.directory.lock() != name.directory) continue;
        latest = std::max(id, latest.value_or(id));
    }
    return latest ? node(*latest) : nullptr;
}

void NodeTree::use(Node& directory) {
    Directory& used = *directory.directory;
    leave_recency(used);
    used.recency = recency_.insert(recency_.end(), &directory);
    used.weight = used.entries.size() + 1;
    weight_ += used.weight;

    while (weight_ > most_entries && recency_.front() != &directory) thin_out(*recency_.front());
    // Missing names alone, in one directory, must not grow without limit either.
    if (used.weight > used.size_hint + most_entries && !used.listing.locked()) {
        used.forget_names();
        std::erase_if(used.entries, [](const auto& item) {
            return !item.second.node && is_disposable(item.second);
        });
        used.size_hint = used.entries.size();
    }
}

void NodeTree::thin_out(Node& directory) {
    Directory& thinned = *directory.directory;
    leave_recency(thinned);
    // A listing on its way needs the entries that record what has happened since it was asked for.
    if (thinned.listing.locked()) return;

    thinned.forget_names();
    std::erase_if(thinned.entries, [](const auto& item) { return is_disposable(item.second); });
    thinned.entries.rehash(0);
    for (const auto& [key, entry] : thinned.entries) {
        // Dropping a directory's name would cut off programs that work in it.
        if (entry.node && entry.node->kernel_view.knows_node() && !entry.node->directory &&
            entry.node->file.expired()) {
            context_.kernel.drop_name(directory.id, entry.name);
        }
    }
}

void NodeTree::leave_recency(Directory& directory) {
    if (!directory.recency) return;
    recency_.erase(*std::exchange(directory.recency, std::nullopt));
    weight_ -= directory.weight;
}

void NodeTree::dispose(Node& node) {
    node.volume.ids.remove(node.info.id, node);
    if (node.inode.from_name) numbers_.retire(node.inode.value, !node.names.empty());
    if (!node.directory) return;
    leave_recency(*node.directory);
    for (auto& [key, entry] : node.directory->entries) {
        if (entry.node) unlink(node, entry);
    }
}

}  // namespace cifsfuse::cache
