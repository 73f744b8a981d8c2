#include "cache/tree/write_time.h"

#include "cache/tree/volume.h"

namespace cifsfuse::cache {

using proto::FileTime;

namespace {

// So soon after a change of ours, someone else's is unlikely.
constexpr Duration prompt = 500ms;

// A disk dates a write by a clock that moves in steps.
constexpr proto::Ticks clock_step = 10ms;

bool is_in_steps_of(proto::Ticks step, FileTime time) {
    return time.time_since_epoch() % step == 0s;
}

// Whether a disk or an old request may have given `time` as `found`.
bool may_show_as(std::optional<FileTime> time, FileTime found) {
    return time &&
           abs(*time - found) <= (is_in_steps_of(1s, found) ? proto::dos_time_step : clock_step);
}

// An answer about an open file can be rounded down, or keep to our time despite an edit soon after.
proto::Ticks lag_of(FileTime found, bool is_ours) {
    if (is_ours) return 2 * proto::dos_time_step;
    return is_in_steps_of(proto::dos_time_step, found) ? proto::dos_time_step : 0s;
}

}  // namespace

// We never set the creation time, so it shows how finely the server counts.
bool keeps_times_as_set(const Node& node) {
    return !node.volume.traits().has_live_times && !is_in_steps_of(1ms, node.info.created);
}

FileTime WriteTime::servers_clock() const {
    return wall_clock() +
           std::chrono::floor<proto::Ticks>(node_.volume.share->health().clock_offset);
}

void WriteTime::on_write() {
    is_ours_ = true;
    last_write_ = now();
    size_ = node_.info.size;
}

void WriteTime::on_sending() {
    prompt_until_ = now() + prompt;
    last_sent_ = servers_clock();
    has_sent_since_pinned_ = pinned_.has_value();
}

void WriteTime::on_stored() {
    last_stored_ = servers_clock();
    size_ = node_.info.size;
}

void WriteTime::on_setting(FileTime time) {
    prompt_until_ = now() + prompt;
    pinned_ = time;
    pinned_at_ = servers_clock();
    size_ = node_.info.size;
    last_stored_.reset();
    has_sent_since_pinned_ = false;
}

void WriteTime::on_new_handle(std::optional<FileTime> pinned) {
    last_write_.reset();
    pinned_.reset();
    last_sent_.reset();
    has_sent_since_pinned_ = false;
    prompt_until_ = {};
    others_may_write_ = false;
    if (pinned) on_setting(*pinned);
}

std::optional<FileTime> WriteTime::just_set() const {
    return is_prompt() && !has_sent_since_pinned_ ? pinned_ : std::nullopt;
}

bool WriteTime::is_of_last_write(FileTime found) const {
    return last_sent_ && last_stored_ && found >= *last_sent_ - clock_step &&
           found <= *last_stored_ + clock_step;
}

bool WriteTime::explains(FileTime said) const {
    return is_ours_ && node_.volume.our_time(said) <= node_.info.modified + write_time_delay;
}

// A write that was sent with the time may have moved it on the disk, until the close. A disk that
// rounds to seconds will never show it as it was set.
void WriteTime::correct(proto::FileInfo& said, InfoSource source) const {
    if (!last_write_ || !pinned_ || has_sent_since_pinned_) return;
    if (node_.volume.traits().has_live_times || is_in_steps_of(1s, said.modified)) return;
    if (source == InfoSource::handle && (is_prompt() || is_of_last_write(said.modified)))
        said.modified = *pinned_;
    if (said.modified == *pinned_) said.changed = *pinned_;
}

// Later on, someone else's edit may be the last change.
bool WriteTime::is_due(bool has_unsaved_data, bool handle_stays) const {
    const bool is_latest = has_unsaved_data || (last_write_ && now() - *last_write_ < prompt);
    return is_ours_ && is_latest && (pinned_ || handle_stays);
}

bool WriteTime::is_final() const {
    return !awaits_close() && (!moves_at_close() || keeps_times_as_set(node_));
}

Task<> WriteTime::before_close(proto::Handle& handle) const {
    if (!pinned_ || node_.volume.traits().has_live_times) co_return;
    proto::InfoChange change{.modified = has_sent_since_pinned_ ? last_sent_ : std::nullopt};
    if (!is_prompt()) {
        const proto::FileInfo found = co_await handle.query();
        const bool is_own_write = is_of_last_write(found.modified);
        const bool may_be_ours = is_own_write || may_show_as(pinned_, found.modified) ||
                                 may_show_as(change.modified, found.modified);
        // The time must not end up before an edit. One from before ours was set on purpose.
        const bool is_ours_exactly = is_own_write || found.modified == pinned_;
        const FileTime latest =
            std::min(found.modified + lag_of(found.modified, is_ours_exactly), servers_clock());
        const bool may_lag = latest > std::max(pinned_at_, found.modified);
        if (!may_be_ours || (may_lag && found.size != size_)) {
            change.modified = may_lag ? latest : found.modified;
        } else if (is_own_write && !change.modified && found.modified != pinned_) {
            change.modified = pinned_;
        }
    }
    if (change.modified) co_await handle.change(change);
}

}  // namespace cifsfuse::cache
