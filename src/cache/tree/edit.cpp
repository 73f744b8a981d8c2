#include "cache/tree/edit.h"

#include "cache/context.h"

namespace cifsfuse::cache {

Edit::Edit(NodePtr parent, const std::string& name)
    : parent_(std::move(parent)), name_(name), entry_(parent_->directory->find_or_add(name)) {
    ++entry_.edits;
}

Edit::~Edit() {
    --entry_.edits;
    entry_.edited = next_stamp();
    if (!settled_) doubt(*parent_, entry_);
}

void Edit::confirm() {
    settled_ = true;
    const bool is_file = entry_.node && !entry_.node->directory;
    entry_.valid_until =
        now() + (is_file ? volume().file_lifetime() : volume().directory_lifetime());
}

void Edit::put(NodePtr node) {
    take();
    entry_.name = name_;
    if (node->directory && volume().traits().posix) ++parent_->info.links;
    volume().context.tree.link(*parent_, entry_, std::move(node));
    confirm();
}

NodePtr Edit::put(const proto::FileInfo& info) {
    take();
    entry_.name = name_;
    NodePtr node = volume().context.tree.node_for(*parent_, entry_, info);
    node->learn(info, next_stamp());
    put(node);
    return node;
}

NodePtr Edit::take() {
    Context& context = volume().context;
    NodePtr node;
    if (entry_.node) {
        node = context.tree.unlink(*parent_, entry_);
        if (node->directory && parent_->info.links > 2) --parent_->info.links;
        // The kernel removes only the spelling that the program used.
        if (entry_.name != name_) context.kernel.expire_name(parent_->id, entry_.name);
    }
    parent_->touch();
    confirm();
    return node;
}

}  // namespace cifsfuse::cache
