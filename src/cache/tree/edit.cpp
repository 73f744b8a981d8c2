#include "cache/tree/edit.h"

namespace cifsfuse::cache {

namespace {

using ChangeKind = proto::Change::Kind;

Entry& entry_for(const Name& name, const Node* expected) {
    Directory& directory = *name.directory->directory;
    Entry* entry = directory.find(name.text);
    if (entry != nullptr && entry->node) return *entry;
    for (auto& [key, other] : directory.spellings_of(name.text)) {
        if (expected != nullptr && other.node.get() == expected) return other;
    }
    return directory.find_or_add(name.text);
}

}  // namespace

Edit::Edit(const Name& name, const Caller* caller, const Node* expected)
    : name_(name),
      key_(name.directory->directory->key(name.text)),
      caller_(caller),
      entry_(entry_for(name, expected)),
      before_(entry_.node) {
    entry_.being_edited = true;
    // They can come before the reply.
    volume().coherence.echoes.expect(key_, ChangeKind::added);
    volume().coherence.echoes.expect(key_, ChangeKind::removed);
}

Edit::~Edit() {
    Node& parent = *name_.directory;
    entry_.being_edited = false;
    entry_.freshness.on_edit();
    volume().flow.job.on_progress();
    if (!settled_) invalidate(parent, entry_);
    if (!has_added_) volume().coherence.echoes.take(key_, ChangeKind::added);
    if (!has_removed_) volume().coherence.echoes.take(key_, ChangeKind::removed);
    for (auto& [key, other] : parent.directory->spellings_of(name_.text)) {
        if (&other == &entry_ || other.being_edited) continue;
        other.freshness.on_edit();
        invalidate(parent, other);
    }

    // The kernel was told that the call had failed, or applies it to the folder's other inode.
    if (caller_ == nullptr || (!caller_->gave_up() && !caller_->by_alias)) return;
    if (before_ && before_ != entry_.node)
        before_->kernel_view.on_name_lost({parent.id, name_.text});
    volume().context.kernel.expire_name(parent.id, name_.text);
    parent.expire_in_kernel();
}

void Edit::settle() {
    settled_ = true;
    const Duration lifetime =
        entry_.node ? entry_.node->lifetime() : volume().coherence.directory_lifetime();
    entry_.freshness.renew(next_stamp(), lifetime);
}

void Edit::put(NodePtr node) {
    take();
    if (node->directory) {
        node->directory->confirmed = now();
        if (volume().traits().counts_subfolders) ++name_.directory->info.links;
    }
    volume().tree.link(*name_.directory, entry_, std::move(node));
    has_added_ = true;
    settle();
}

NodePtr Edit::put(const proto::FileInfo& info, IdIs id_is) {
    if (entry_.node) volume().tree.lose(*name_.directory, entry_);
    take();
    NodePtr node = volume().tree.make_node(*name_.directory, entry_, info, id_is);
    node->learn(info, next_stamp());
    node->on_edit();
    put(node);
    return node;
}

NodePtr Edit::take() {
    Node& parent = *name_.directory;
    NodePtr node;
    if (entry_.node) {
        node = volume().tree.unlink(parent, entry_);
        has_removed_ = true;
        if (node->directory && parent.info.links > 2) --parent.info.links;
        // The kernel removes only the spelling that the program used.
        if (entry_.name != name_.text) {
            node->kernel_view.on_name_lost({parent.id, entry_.name});
            volume().context.kernel.expire_name(parent.id, entry_.name);
        }
    }
    if (entry_.name != name_.text) {
        const Entry* empty = parent.directory->find_exact(name_.text);
        if (empty != nullptr && !empty->node && !empty->being_edited)
            parent.directory->erase(*empty);
        entry_.name = name_.text;
    }
    parent.touch();
    settle();
    return node;
}

}  // namespace cifsfuse::cache
