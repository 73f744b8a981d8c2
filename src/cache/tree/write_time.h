// Who decides a modification time.
//
// 1. A time that a program sets goes to the server at once, after the writes before it. It stands
//    until the next change.
// 2. From a write until the server has been given its time, or the handle closes, the time is ours:
//    that of the write, by our clock. A server would date the file late, perhaps only when the
//    handle closes, and editors and make take such a jump for a change. So close(2) gives it our
//    time if the handle is to stay open.
// 3. A time that was set through a handle is pinned there: the server no longer moves it for that
//    handle's writes, and may set it again at the close, over any later edit. So from then on we
//    send the time after each write, and look at the file before a close that comes late.
// 4. Otherwise the time is the server's.
// 5. Once close(2) has returned, no time is shown that the server may yet contradict. Unless it
//    keeps ours exactly, the next stat asks, after the close of a handle that may date the file.
//
// A folder shows the time that we gave it, until the server reports a later change.
#pragma once

#include <optional>

#include "cache/core/open_state.h"
#include "proto/api/share.h"

namespace cifsfuse::cache {

struct Node;

// Whether the server will report a time that it is given for this file as it was, and as the change
// time too.
[[nodiscard]] bool keeps_times_as_set(const Node& node);

// One for each open file. Nothing else chooses a time to show or to send.
class WriteTime {
public:
    explicit WriteTime(const Node& node) : node_(node) {}

    // A program has changed the data, such a change is being sent, and it has arrived.
    void on_write();
    void on_sending();
    void on_stored();
    // A time is being set through the handle.
    void on_setting(proto::FileTime time);
    // The server has our time, or never will.
    void on_servers() { is_ours_ = false; }

    // `pinned` is a time that its open has set.
    void on_new_handle(std::optional<proto::FileTime> pinned);
    // The request that set the time may have been lost, so only the disk can say what it is now.
    void on_reclaimed() { prompt_until_ = std::min(prompt_until_, now()); }
    void on_break() { others_may_write_ = true; }

    [[nodiscard]] bool is_ours() const { return is_ours_; }
    // Whether it is, and the server's could be what that made of our write.
    [[nodiscard]] bool explains(proto::FileTime said) const;
    // Puts the times that the close will leave into an answer about the open file.
    void correct(proto::FileInfo& said, InfoSource source) const;
    // Whether to send ours with the data. `handle_stays` is for a close(2) that leaves it open.
    [[nodiscard]] bool is_due(bool has_unsaved_data, bool handle_stays) const;

    // Only closing the handle will show what time the file keeps.
    [[nodiscard]] bool awaits_close() const { return is_ours_ || (pinned_ && !just_set()); }
    // Whether the server will go on to report just the times that are shown.
    [[nodiscard]] bool is_final() const;

    // Closing the handle will date the file, over any edit on the server's own disk.
    [[nodiscard]] bool moves_at_close() const { return pinned_ || last_write_; }
    // A close now would leave the time as it is, and needs no before_close().
    [[nodiscard]] bool is_settled() const { return prompt_until_ == Instant() || just_set(); }
    // Sees to it that the file keeps the time of its last change, whoever made that.
    Task<> before_close(proto::Handle& handle) const;

private:
    // The pinned time, if it was set so lately that another change since is unlikely.
    [[nodiscard]] std::optional<proto::FileTime> just_set() const;
    // Whether our last write may have landed after the pinned time, and given the disk this one.
    [[nodiscard]] bool is_of_last_write(proto::FileTime found) const;
    [[nodiscard]] bool is_prompt() const { return !others_may_write_ && now() < prompt_until_; }
    [[nodiscard]] proto::FileTime servers_clock() const;

    const Node& node_;
    bool is_ours_ = false;
    // The rest is about the present handle.
    std::optional<Instant> last_write_;
    std::optional<proto::FileTime> pinned_;
    std::uint64_t size_ = 0;  // as our last change left it
    // By the server's clock.
    proto::FileTime pinned_at_;
    std::optional<proto::FileTime> last_sent_;
    std::optional<proto::FileTime> last_stored_;  // unless a time was sent after that
    bool has_sent_since_pinned_ = false;
    Instant prompt_until_;  // a close before this follows the last request at once
    bool others_may_write_ = false;
};

// tar and backup programs take a folder whose time moves under them for one that changed.
class DirectoryTime {
public:
    void on_edit() {
        last_edit_ = now();
        shows_ours_ = true;
        servers_.reset();
    }
    void on_set() { shows_ours_ = false; }

    // Some servers report a directory as modified for each name that we add to it.
    [[nodiscard]] bool may_be_echo() const { return now() - last_edit_ < 500ms; }

    // Whether `said` is what the server made of our change. `lead` is how far it is from `shown`.
    [[nodiscard]] bool is_ours(proto::FileTime said, proto::Ticks lead) const {
        return shows_ours_ && (servers_ ? said == *servers_ : abs(lead) <= proto::dos_time_step);
    }

    void reconcile(const proto::FileInfo& shown, proto::FileInfo& said, proto::Ticks lead) {
        shows_ours_ = is_ours(said.modified, lead);
        if (!shows_ours_) return;
        servers_ = said.modified;
        said.size = shown.size;
        said.modified = shown.modified;
        said.changed = shown.changed;
    }

private:
    Instant last_edit_;
    std::optional<proto::FileTime> servers_;
    bool shows_ours_ = false;
};

}  // namespace cifsfuse::cache
