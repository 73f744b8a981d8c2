// Whether the kernel may believe that a file is longer than it is.
//
// It pads a short read of its pages with zeros, and shows them to programs unless that read also
// lowers its size. A write or a notification that crosses the read prevents that. And an append
// raises the size again, to where the kernel thought that the data was going.
#pragma once

#include <memory>
#include <utility>

#include "cache/core/freshness.h"
#include "cache/core/kernel.h"

namespace cifsfuse::cache {

class OverratedSize {
public:
    void on_shrunk() { is_possible_ = true; }
    void on_expired() {
        was_crossed_ = true;
        expired_ = next_stamp();
        is_possible_ |= now() < corrected_until_;
    }
    void on_dropping(std::shared_ptr<Event> done) { drop_ = std::move(done); }
    // In answer to a question that came at `asked`.
    void on_told(Stamp asked) {
        if (expired_ > asked || may_take_append() || is_dropping()) return;
        if (std::exchange(is_possible_, false)) corrected_until_ = now() + time_to_take_size;
        was_crossed_ = false;
    }

    // It has asked for these itself, and makes one of each at a time. But O_TRUNC does not
    // wait for an append.
    void on_truncating() {
        truncated_until_ = Instant::max();
        is_possible_ |= is_appending();
    }
    void on_truncated() {
        truncated_until_ = now() + time_to_take_size;
        is_possible_ |= is_appending();
    }
    void on_appending() { appended_until_ = Instant::max(); }
    void on_append_placed(bool was_beyond_end) { is_possible_ = was_beyond_end; }
    void on_appended() {
        appended_until_ = now() + time_to_take_size;
        was_crossed_ = true;
    }

    // It has yet to take an answer of ours, and a short read is to wait for that. An append that
    // is under way may be waiting for the read's page.
    [[nodiscard]] bool is_settling() const {
        return now() < truncated_until_ || (is_possible_ && !is_appending() && may_take_append());
    }
    // Of several pages in flight, only the first to come back tells it the size.
    [[nodiscard]] bool must_refuse_short_read(bool has_several_pages) {
        if (!is_possible_) return false;
        return std::exchange(was_crossed_, false) || is_appending() || has_several_pages;
    }

private:
    [[nodiscard]] bool is_appending() const { return appended_until_ == Instant::max(); }
    [[nodiscard]] bool may_take_append() const { return now() < appended_until_; }
    [[nodiscard]] bool is_dropping() const { return drop_ && !drop_->is_set(); }

    bool is_possible_ = false;
    bool was_crossed_ = false;  // the next short read may have been on its way then
    std::shared_ptr<Event> drop_;
    Stamp expired_ = Stamp::never;
    // Until these it may not have taken our answer.
    Instant corrected_until_;
    Instant truncated_until_;
    Instant appended_until_;
};

}  // namespace cifsfuse::cache
