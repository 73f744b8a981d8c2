#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "base/loop.h"
#include "cache/core/kernel.h"
#include "cache/tree/overrated_size.h"

namespace cifsfuse::cache {

// Bounds on the size that the kernel has for a file. It may discard what it is told, so being told
// only widens them.
//
// It appends at that size. A write elsewhere is no append, even if its descriptor says so: FUSE
// does not pass RWF_NOAPPEND on.
class BelievedSize {
public:
    [[nodiscard]] bool may_be(std::uint64_t size) const { return size >= least_ && size <= most_; }

    void on_told(std::uint64_t size) {
        least_ = std::min(least_, size);
        on_growing(size);
    }
    // It has asked for a change that reaches this far, and it has heard that one succeeded.
    void on_growing(std::uint64_t end) { most_ = std::max(most_, end); }
    void on_grown(std::uint64_t end) { least_ = std::max(least_, end); }

private:
    std::uint64_t least_ = UINT64_MAX;
    std::uint64_t most_ = 0;
};

// A name as the kernel holds it.
struct KernelName {
    bool operator==(const KernelName&) const = default;

    NodeId directory{};
    std::string text;
};

// What the kernel was last told about a node, and so may still believe.
class KernelView {
public:
    // Its references.
    [[nodiscard]] bool knows_node() const { return lookups_ > 0; }
    void on_looked_up(Instant name_valid_until) {
        if (lookups_++ == 0) introduced_ = now();
        names_until_ = std::max(names_until_, name_valid_until);
        was_given_name_ |= name_valid_until != Instant();
    }
    void on_forgotten(std::uint64_t lookups) {
        lookups_ -= std::min(lookups, lookups_);
        if (lookups_ == 0) *this = {};
    }
    // An invalidation is lost if the kernel has yet to make an inode from our answer to its lookup.
    static constexpr Duration time_to_make_inode = 100ms;
    [[nodiscard]] bool may_lack_inode() const { return now() - introduced_ < time_to_make_inode; }

    // Its names. We can ask it to drop one, but that takes effect later.
    [[nodiscard]] bool may_hold_name() const { return now() < names_until_; }
    [[nodiscard]] bool may_remember_names() const { return may_remember_names_; }
    void stop_remembering_names() { may_remember_names_ = false; }
    // Whether it was given a name and has not forgotten it, even an expired one.
    [[nodiscard]] bool was_given_name() const { return was_given_name_; }
    void on_names_forgotten() { was_given_name_ = false; }
    [[nodiscard]] bool may_hold_lost_name() const { return now() < lost_name_until_; }
    [[nodiscard]] Instant lost_name_until() const { return lost_name_until_; }
    // Those of the last time that it might hold any. Empty if there were too many to keep.
    [[nodiscard]] const std::vector<KernelName>& lost_names() const { return lost_names_; }
    void on_name_lost(const KernelName& name) {
        constexpr Duration longest_path_walk = 1s;
        constexpr std::size_t most_kept = 4;
        if (!knows_node()) return;
        if (!may_hold_lost_name()) {
            lost_names_ = {name};
        } else if (!lost_names_.empty() && std::ranges::count(lost_names_, name) == 0) {
            lost_names_.push_back(name);
            if (lost_names_.size() > most_kept) lost_names_.clear();
        }
        lost_name_until_ = std::max(names_until_, now()) + longest_path_walk;
    }

    // An open may be on its way that must not fail. None can come once it has forgotten the node.
    [[nodiscard]] bool expects_open() const { return knows_node() && now() < open_until_; }
    void expect_open(Duration limit) { open_until_ = now() + limit; }

    // Its size and time.
    BelievedSize size;
    OverratedSize overrated_size;
    // A direct write shows in the size only once its caller has been answered. Told sooner, the
    // kernel would show the padding of a last page that has yet to be dropped.
    void on_direct_write(const Caller& caller, std::uint64_t size_before) {
        writer_ = &caller;
        size_before_write_ = size_before;
    }
    void on_direct_write_ended(const Caller& caller) {
        if (writer_ == &caller) writer_ = nullptr;
    }
    [[nodiscard]] std::uint64_t size_to_tell(std::uint64_t true_size) const {
        const bool is_waiting = writer_ != nullptr && !writer_->gave_up();
        return is_waiting ? std::min(true_size, size_before_write_) : true_size;
    }
    void on_changed_by_others() {
        changed_since_open_ = true;
        outdate_data();
    }
    [[nodiscard]] bool take_change_since_open() {
        return std::exchange(changed_since_open_, false);
    }

    // Its pages. Unless they are current, it drops them at the next open.
    [[nodiscard]] bool has_current_data() const { return has_current_data_; }
    void on_cached_open() { has_current_data_ = true; }
    void outdate_data() { has_current_data_ = false; }

private:
    std::uint64_t lookups_ = 0;
    Instant introduced_;
    Instant names_until_;
    Instant lost_name_until_;
    std::vector<KernelName> lost_names_;
    Instant open_until_;
    const Caller* writer_ = nullptr;
    std::uint64_t size_before_write_ = 0;
    bool was_given_name_ = false;
    bool may_remember_names_ = true;
    bool changed_since_open_ = false;
    bool has_current_data_ = false;
};

}  // namespace cifsfuse::cache
