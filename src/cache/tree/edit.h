#pragma once

#include "cache/tree/node_tree.h"

namespace cifsfuse::cache {

// Our own change to one name, under a claim on it. While it lasts, no answer from the server
// touches the entry; unless it ends with put() or take(), the name is left in doubt.
class Edit {
public:
    // `caller` is the program whose call the kernel will apply to its own names, if there is one.
    // `expected` is the node that the name was found to lead to, perhaps in another spelling.
    Edit(const Name& name, const Caller* caller, const Node* expected = nullptr);
    Edit(const Edit&) = delete;
    Edit& operator=(const Edit&) = delete;
    ~Edit();

    [[nodiscard]] const Name& name() const { return name_; }
    [[nodiscard]] Volume& volume() const { return *name_.directory->directory->volume; }
    [[nodiscard]] const NodePtr& node() const { return entry_.node; }
    // As the program spelt it: only the server knows which file that is.
    [[nodiscard]] proto::Path path() const { return name_.directory->path_of(name_.text); }
    [[nodiscard]] bool is_same_entry(const Edit& other) const { return &entry_ == &other.entry_; }

    // The name now leads to this node, to a new one, or nowhere.
    void put(NodePtr node);
    NodePtr put(const proto::FileInfo& info, IdIs id_is);
    NodePtr take();
    // The file is to go when it is closed.
    void mark_deleted() { entry_.deleted = true; }

private:
    void settle();

    Name name_;
    std::string key_;
    const Caller* caller_;
    Entry& entry_;
    NodePtr before_;
    bool settled_ = false;
    bool has_added_ = false;
    bool has_removed_ = false;
};

}  // namespace cifsfuse::cache
