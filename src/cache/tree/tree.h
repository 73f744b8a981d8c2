// Keeps nodes, names and the kernel's references consistent, and their number bounded.
// Nothing here waits or asks the server.
#pragma once

#include <list>
#include <unordered_map>

#include "cache/tree/inode_numbers.h"
#include "cache/tree/node.h"

namespace cifsfuse::cache {

class Tree {
public:
    Tree() = default;
    Tree(const Tree&) = delete;
    Tree& operator=(const Tree&) = delete;
    ~Tree();

    void plant(Volume& volume, const proto::FileInfo& info);

    // The kernel's references.
    [[nodiscard]] NodePtr node(NodeId id) const;
    [[nodiscard]] const Node* find(NodeId id) const;
    void remember(const NodePtr& node);
    void forget(NodeId id, std::uint64_t lookups);

    // Takes in what the server said of a name: `info`, or that it is missing if that is null.
    void learn(Node& parent, Entry& entry, const proto::FileInfo* info, Stamp asked);
    // A live node that has the id, size and time of `info`, so may be the same file.
    [[nodiscard]] static Node* find_double(const Volume& volume, const proto::FileInfo& info);

    // A new node for the entry, or the one that another hard link already has.
    NodePtr node_for(Node& parent, const Entry& entry, const proto::FileInfo& info);
    void link(Node& parent, Entry& entry, NodePtr node);
    NodePtr unlink(Node& parent, Entry& entry);

    // Marks a directory as just used, and thins out the least recently used if there are too many
    // entries. That invalidates pointers to the entries of other directories.
    void use(Node& directory);

    // For Node alone.
    static void index_by_file_id(Node& node, proto::FileId id);
    void dispose(Node& node);

private:
    void thin_out(Node& directory);
    void leave_recency(Directory& directory);

    InodeNumbers numbers_;
    std::uint64_t last_id_ = static_cast<std::uint64_t>(NodeId::root);
    std::list<Node*> recency_;  // directories, the most recently used last
    std::size_t weight_ = 0;    // their entries
    std::unordered_map<NodeId, NodePtr> known_to_kernel_;
};

}  // namespace cifsfuse::cache
