// Whether the kernel may believe that a file is longer than it is.
//
// It pads a short read of its pages with zeros, and shows them to programs unless that read also
// lowers its size. A write or a notification that crosses the read prevents that, and likewise
// makes it discard a size that it has asked for. And an append raises the size again, to where the
// kernel thought that the data was going.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "cache/core/caller.h"
#include "cache/core/freshness.h"
#include "cache/core/kernel.h"

namespace cifsfuse::cache {

class OverratedSize {
public:
    void on_shrunk() {
        is_possible_ = true;
        lulls_left_ = most_lulls;
    }
    void on_expired() { on_crossed(); }
    void on_dropping(std::shared_ptr<Event> done) { drop_ = std::move(done); }
    // In answer to a question that came at `asked`.
    void on_told(Stamp asked, ThreadId asker) {
        if (crossed_ > asked || may_take_append()) return;
        const bool may_take_write = now() < written_until_ && !is_one_thread(asker, writer_);
        if (!may_take_write || !minds_writes()) on_corrected(asker);
    }

    // It has asked for these itself, and makes one of each at a time. But O_TRUNC does not
    // wait for a write.
    void on_truncating() {
        truncated_until_ = Instant::max();
        if (is_writing()) on_shrunk();
    }
    void on_truncated() {
        truncated_until_ = now() + time_to_take_size;
        if (is_writing()) on_shrunk();
    }
    void on_writing(ThreadId writer, bool appends) {
        if (is_one_thread(writer, asker_)) corrected_until_ = {};
        if (minds_writes()) doubt_correction();
        writer_ = ThreadId::unseen;
        written_until_ = Instant::max();
        if (appends) appended_until_ = written_until_;
    }
    // Its offset is the kernel's size, whatever became of our corrections.
    void on_append_placed(bool was_beyond_end) {
        is_possible_ = false;
        corrected_until_ = {};
        if (was_beyond_end) on_shrunk();
    }
    void on_written(ThreadId writer) {
        if (minds_writes() || is_appending()) on_crossed();
        writer_ = writer;
        written_until_ = now() + time_to_take_size;
        if (is_appending()) appended_until_ = written_until_;
    }

    // A busy writer would cross every short read, so one that matters starts a lull in which
    // writes neither begin nor end. Appends are exempt: the kernel takes no size while one waits.
    void on_short_read() {
        if (!is_possible_ || now() < lull_until_ || lulls_left_ == 0) return;
        --lulls_left_;
        lull_until_ = now() + 5 * time_to_take_size;
    }
    [[nodiscard]] Duration rest_of_lull() const { return std::max(lull_until_, now()) - now(); }
    // It has yet to take an answer of ours, and a short read is to wait for that. A write that is
    // under way may be waiting for the read's page.
    [[nodiscard]] bool is_settling() const {
        const bool may_take_write =
            may_take_append() || now() < std::min(written_until_, lull_until_);
        return now() < truncated_until_ || (is_possible_ && !is_writing() && may_take_write);
    }
    // Of several pages in flight, only the first to come back tells it the size.
    [[nodiscard]] bool must_refuse_short_read(bool has_several_pages) {
        if (!is_possible_) return false;
        return std::exchange(was_crossed_, false) || is_appending() || has_several_pages;
    }
    // It has been given a short read of the page in which the file ends.
    void on_end_shown() {
        if (is_possible_) on_corrected(ThreadId::unseen);
    }

private:
    // Notifications can keep the doubt alive long after the kernel has the size. That must not slow
    // writers for good, so after this many lulls only appends count.
    static constexpr std::uint8_t most_lulls = 3;
    [[nodiscard]] bool minds_writes() const { return lulls_left_ > 0 || now() < lull_until_; }

    // A thread makes one call at a time, so the kernel has taken the answer to its earlier one.
    [[nodiscard]] static bool is_one_thread(ThreadId one, ThreadId other) {
        return one == other && one != ThreadId::unseen;
    }
    [[nodiscard]] bool is_writing() const { return written_until_ == Instant::max(); }
    [[nodiscard]] bool is_appending() const { return appended_until_ == Instant::max(); }
    [[nodiscard]] bool may_take_append() const { return now() < appended_until_; }

    void on_corrected(ThreadId asker) {
        if (drop_ && !drop_->is_set()) return;
        was_crossed_ = false;
        if (!std::exchange(is_possible_, false)) return;
        asker_ = asker;
        corrected_until_ = now() + time_to_take_size;
        if (now() < lull_until_) lull_until_ = corrected_until_;
    }
    void doubt_correction() { is_possible_ |= now() < corrected_until_; }
    void on_crossed() {
        was_crossed_ = true;
        crossed_ = next_stamp();
        doubt_correction();
    }

    bool is_possible_ = false;
    bool was_crossed_ = false;  // the next short read may have been on its way then
    std::uint8_t lulls_left_ = 0;
    std::shared_ptr<Event> drop_;
    Stamp crossed_ = Stamp::never;
    ThreadId asker_ = ThreadId::unseen;   // who was given the last correction
    ThreadId writer_ = ThreadId::unseen;  // of the last write, once it has ended
    Instant lull_until_;
    // Until these it may not have taken our answer.
    Instant corrected_until_;
    Instant truncated_until_;
    Instant written_until_;
    Instant appended_until_;
};

}  // namespace cifsfuse::cache
