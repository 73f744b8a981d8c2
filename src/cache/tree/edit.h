#pragma once

#include "cache/tree/node.h"

namespace cifsfuse::cache {

// Our own change to one name. While it lasts, no answer from the server touches the entry; unless
// it ends with put() or take(), the name is left in doubt.
class Edit {
public:
    Edit(NodePtr parent, const std::string& name);
    Edit(const Edit&) = delete;
    Edit& operator=(const Edit&) = delete;
    ~Edit();

    [[nodiscard]] Node& parent() const { return *parent_; }
    [[nodiscard]] Volume& volume() const { return *parent_->directory->volume; }
    [[nodiscard]] const NodePtr& node() const { return entry_.node; }
    // As the server spells it, if it exists; and as the program did.
    [[nodiscard]] proto::Path path() const { return parent_->path_of(entry_.name); }
    [[nodiscard]] proto::Path path_as_asked() const { return parent_->path_of(name_); }
    [[nodiscard]] bool is_same_entry(const Edit& other) const { return &entry_ == &other.entry_; }

    // The name now leads to this node, to a new one, or nowhere.
    void put(NodePtr node);
    NodePtr put(const proto::FileInfo& info);
    NodePtr take();
    // The name proved to be as the cache had it.
    void confirm();

private:
    NodePtr parent_;
    std::string name_;
    Entry& entry_;
    bool settled_ = false;
};

}  // namespace cifsfuse::cache
