// Second inodes for files and folders that were looked up in another case than the server's.
//
// The kernel takes rename("readme", "README") for a rename of a file onto itself, and returns 0
// without asking us. A lookup does not say what it is for. So unless /proc shows that it is for
// something else, another spelling gets an inode of its own, in which the kernel caches nothing.
//
// Two inodes would mean two page caches, though. So an open or a truncation of an alias is turned
// away with ESTALE, and retries.h steers the kernel's retry to the node's own inode.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "cache/core/kernel.h"

namespace cifsfuse::fuse {

// The kernel's number for an inode is the node's id, below the number of the alias if it is one.
using InodeId = std::uint64_t;
constexpr int node_bits = 48;

[[nodiscard]] inline cache::NodeId node_of(InodeId inode) {
    return cache::NodeId{inode & ((InodeId{1} << node_bits) - 1)};
}
[[nodiscard]] inline bool is_alias(InodeId inode) {
    return inode >> node_bits != 0;
}

struct Spelling {
    bool operator==(const Spelling&) const = default;

    InodeId directory = 0;
    std::string name;
};

class Aliases {
public:
    // These count the kernel's references.
    InodeId hand_out(cache::NodeId node, const Spelling& spelling);
    void forget(InodeId inode, std::uint64_t lookups);
    void on_renamed(const Spelling& from, const Spelling& to);

    [[nodiscard]] bool has(cache::NodeId node, const Spelling& spelling) const;
    [[nodiscard]] std::vector<InodeId> of(cache::NodeId node) const;
    [[nodiscard]] const Spelling& spelling_of(InodeId alias) const;

private:
    struct Alias {
        [[nodiscard]] bool answers_to(const Spelling& name) const {
            return spelling == name && !is_replaced;
        }

        Spelling spelling;
        std::uint64_t lookups = 0;
        bool is_replaced = false;  // by a rename, so the kernel takes it for dead
    };
    using Key = std::pair<cache::NodeId, InodeId>;

    std::map<Key, Alias> aliases_;
};

}  // namespace cifsfuse::fuse
