// Second inodes for files and folders that were looked up in another case than the server's.
//
// The kernel takes rename("readme", "README") for a rename of a file onto itself, and returns 0
// without asking us. A lookup does not say what it is for. So unless /proc shows that it is for
// something else, another spelling gets an inode of its own, in which the kernel caches nothing.
//
// Two inodes would mean two page caches, though. So an open or a truncation of an alias is turned
// away with ESTALE, and the kernel's second try is given the node's own inode.
#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "base/waiting.h"
#include "cache/core/caller.h"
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

    // False if this call may be the second try of one that was turned away. An unseen caller that
    // `insists` is turned away even then: an error is better than a second copy to store into.
    [[nodiscard]] bool turn_away(cache::ThreadId thread, InodeId alias, bool insists);
    // Whether the lookup is such a second try, and so is to get the node's own inode.
    [[nodiscard]] bool take_retry(cache::ThreadId thread, const Spelling& spelling,
                                  cache::NodeId found);
    Task<> on_arrival(cache::ThreadId thread, cache::NodeId node);

private:
    struct Alias {
        Spelling spelling;
        std::uint64_t lookups = 0;
    };
    struct Retry {
        cache::ThreadId thread{};
        Spelling spelling;
        cache::NodeId node{};
        Instant until;
        Instant not_before;  // its end
        bool has_arrived = false;
    };
    using Key = std::pair<cache::NodeId, InodeId>;

    Retry* find_retry(cache::ThreadId thread, const Spelling& spelling);

    std::map<Key, Alias> aliases_;
    std::list<Retry> retries_;
};

}  // namespace cifsfuse::fuse
