// Keeps nodes, names and the kernel's references consistent, and their number bounded.
// Nothing here waits or asks the server.
#pragma once

#include <list>
#include <unordered_map>

#include "cache/tree/inode_numbers.h"
#include "cache/tree/volume.h"

namespace cifsfuse::cache {

// Whether a new node's id has been found to belong to another file too.
enum class IdIs : bool { its_own, repeated };

class NodeTree {
public:
    explicit NodeTree(Context& context)
        : context_(context), numbers_(context.settings.small_inode_numbers) {}
    NodeTree(const NodeTree&) = delete;
    NodeTree& operator=(const NodeTree&) = delete;
    ~NodeTree();

    Volume& add_volume(std::shared_ptr<proto::Share> share);
    [[nodiscard]] const std::list<Volume>& volumes() const { return volumes_; }
    void plant(Volume& volume, const proto::FileInfo& info);

    // The kernel's references.
    [[nodiscard]] NodePtr node(NodeId id) const;
    [[nodiscard]] Node* find(NodeId id) const;
    void remember(const NodePtr& node);
    void forget(NodeId id, std::uint64_t lookups);

    // These take in what the server said of a name, unless we have changed it since asking.
    void learn_missing(Node& parent, Entry& entry, Stamp asked);
    // It leads to `node` or, if that is null, to a file that is new to us.
    void learn_name(Node& parent, Entry& entry, NodePtr node, const proto::FileInfo& said,
                    Stamp asked, IdIs id_is = IdIs::its_own);

    NodePtr make_node(Node& parent, Entry& entry, const proto::FileInfo& info, IdIs id_is);
    // A node that nobody has open now stands for the file with that id.
    static void renumber(Node& node, proto::FileId id);
    void link(Node& parent, Entry& entry, NodePtr node);
    NodePtr unlink(Node& parent, Entry& entry);
    // Someone else has taken the name from its node.
    void lose(Node& parent, Entry& entry);

    // The name that a directory had before someone else took it, and the other way round.
    [[nodiscard]] std::optional<Name> former_name_of(const Node& directory) const;
    [[nodiscard]] NodePtr former_holder_of(const Name& name) const;

    // Marks a directory as just used, and thins out the least recently used if there are too many
    // entries. That invalidates pointers to the entries of other directories.
    void use(Node& directory);

    // For Node alone.
    static void index(Node& node);
    void dispose(Node& node);

private:
    [[nodiscard]] std::uint64_t home_of(const Node& parent, const Entry& entry) const;
    void thin_out(Node& directory);
    void leave_recency(Directory& directory);

    Context& context_;
    std::list<Volume> volumes_;
    InodeNumbers numbers_;
    std::uint64_t last_id_ = static_cast<std::uint64_t>(NodeId::root);
    std::list<Node*> recency_;  // directories, the most recently used last
    std::size_t weight_ = 0;    // their entries
    std::unordered_map<NodeId, FormerName> former_names_;  // of directories that the kernel knows
    std::unordered_map<NodeId, NodePtr> known_to_kernel_;
};

}  // namespace cifsfuse::cache
