// The locks that one handle holds on the server.
//
// SMB can neither split a lock nor change its kind: it can only take one and give back exactly
// that. So a change takes what it can before it gives anything back. Where a lock of ours is in the
// way, the requests go back to back, and leave the bytes locked whatever the answer.
#pragma once

#include <functional>
#include <optional>
#include <set>
#include <vector>

#include "cache/locks/lock_table.h"

namespace cifsfuse::cache {

class ServerLocks {
public:
    // On a server without locks every lock is granted, since no other client can have one.
    ServerLocks(bool posix, std::function<void()> on_unsupported)
        : posix_(posix), on_unsupported_(std::move(on_unsupported)) {}

    // From now on `spans` are all that is wanted in `range`. A later one overrides an earlier.
    void want(proto::ByteRange range, const std::vector<Span>& spans);
    void want_same_as(const ServerLocks& other) { want(everywhere, other.wanted_.all()); }
    // Brings the server to what is wanted at the time of the call, and `mark` besides. After a
    // failure the server holds part of each state, and this knows which.
    Task<> settle(std::optional<Span> mark, proto::Handle& handle, proto::Priority priority);
    // SMB cannot ask about a lock, only try it.
    Task<bool> is_free(Span span, proto::Handle& handle);

    [[nodiscard]] const RangeTree<Span>& held() const { return held_; }
    [[nodiscard]] std::vector<Span> missing() const { return missing_.all(); }
    [[nodiscard]] bool awaits_grant() const { return unanswered_ > 0; }
    // Each byte, as strongly at least.
    [[nodiscard]] bool holds(const std::vector<Span>& spans) const;
    // The handle is gone, and its locks with it.
    void forget();

    // A program has locked this range by itself, and is likely to unlock it so. Taking it apart
    // from its neighbours then spares them being let go.
    void keep_apart(proto::ByteRange range);
    void forget_ranges() { edges_.clear(); }

private:
    struct Line {
        proto::Handle& handle;
        proto::Priority priority;
    };
    struct Answer {
        Result<void> outcome;
        bool overtook = false;  // the server took it before what was given back
    };

    Task<> change(std::vector<Span> missing, std::vector<Span> unwanted, Line line);
    Task<> change_posix(std::vector<Span> missing, std::vector<Span> unwanted, Line line);
    Task<> replace(std::vector<Span> old, std::vector<Span> fresh, Line line);
    Task<> upgrade(proto::ByteRange range, Line line);
    Task<bool> lay_guard(proto::ByteRange range, Line line);
    Task<> convert(std::vector<Span> old, proto::ByteRange part, proto::ByteRange whole, Line line);
    // Gives back `old` and takes `fresh`, without waiting in between.
    Task<std::vector<Answer>> exchange(std::vector<Span> old, std::vector<Span> fresh, Line line);
    Task<> take(Span span, Line line);
    Task<> give_back(Span span, Line line);
    Task<> unless_unsupported(Task<> request);
    void compare(proto::ByteRange range);
    [[nodiscard]] std::vector<Span> shared_within(proto::ByteRange range) const;
    [[nodiscard]] std::vector<Span> cut_at_edges(const std::vector<Span>& spans) const;

    bool posix_;
    std::function<void()> on_unsupported_;
    RangeTree<Span> wanted_;
    RangeTree<Span> held_;
    // How the two differ, so that a change need not look at the other locks.
    RangeTree<Span> missing_;   // the wanted bytes that no lock of their kind covers
    RangeTree<Span> unwanted_;  // the locks of which some byte is not wanted so
    std::set<std::uint64_t> edges_;
    int unanswered_ = 0;  // requests for a lock
    // Whether the handle may lay a shared lock over its own. The oldest servers forbid that.
    std::optional<bool> stacks_;
};

}  // namespace cifsfuse::cache
