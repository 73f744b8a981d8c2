#pragma once

#include <unordered_map>

#include "cache/names/early_open.h"

namespace cifsfuse::cache {

// What the kernel's request to open a node does not say, gathered from the same thread's lookups:
// which name the program used, and whether this is its last chance. After ESTALE the kernel looks
// the whole path up again, but only once. Nothing is gathered of unseen threads.
class PathWalks {
public:
    void on_stale(ThreadId thread, NodeId node);
    [[nodiscard]] bool is_retrying(ThreadId thread) const;

    // Whether the thread's call, having come as far as a node, is such a retry.
    [[nodiscard]] bool is_last_try(ThreadId thread) const;

    // How the retry is going to open the file, if it is known to be an open.
    void expect_open(ThreadId thread, OpenMode how);
    [[nodiscard]] std::optional<OpenMode> expected_open(ThreadId thread) const;

    // If a retry finds another node than the kernel had, the kernel looks that name up again.
    void on_looking_up(ThreadId thread, const Name& name);

    // A retry's lookup brings a claim, which keeps the name leading to the node until the open
    // arrives.
    void on_found(ThreadId thread, const Name& name, const Node& node, std::optional<Claim> claim,
                  std::unique_ptr<EarlyOpen> opened);
    // Whether the thread's last lookup was a retry's, and found that node.
    [[nodiscard]] bool has_retry_found(ThreadId thread, const Node& node) const;

    // A retry goes on to where the symlink points.
    void on_link_read(ThreadId thread, NodeId link);

    // The walk ends otherwise than in an open.
    void forget(ThreadId thread);

    [[nodiscard]] bool has_claim(ThreadId thread, const Node& node) const;

    struct End {
        std::optional<Name> name;
        std::optional<Claim> claim;
        std::unique_ptr<EarlyOpen> opened;
        bool retrying = false;
        bool just_confirmed = false;  // the server has only now said where the name leads
        // As through /dev/stdin, where even the retry looks no name up.
        bool any_name_will_do = false;

        // Throws ESTALE if the walk may have gone by a name that the node lacks.
        void check(const Node& node) const;
    };
    End finish(ThreadId thread, const Node& node);

private:
    struct Walk {
        std::optional<Name> name;
        NodeId node{};
        std::optional<Claim> claim;
        bool retrying = false;
        Instant found;
        Timer expiry;
    };
    // What a retry is after, and has led to. It outlasts the claim, which may have been in the way.
    struct Retry {
        std::optional<OpenMode> opening;
        std::optional<Name> name;
        Instant repeated_until;
        NodeId node{};
        std::unique_ptr<EarlyOpen> opened;
        Timer expiry;
    };
    void begin_retry(ThreadId thread, NodeId stale);
    Retry& keep_retry(ThreadId thread, Duration how_long);
    void expire_after(ThreadId thread, Walk& walk, Duration delay);

    std::unordered_map<ThreadId, Walk> walks_;
    std::unordered_map<ThreadId, Retry> retries_;
};

}  // namespace cifsfuse::cache
