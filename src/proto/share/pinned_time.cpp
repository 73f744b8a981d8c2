#include "proto/share/pinned_time.h"

namespace cifsfuse::proto::share {

namespace {

// A handle that closes this soon after its last change leaves nobody time for another.
constexpr Duration prompt_close = 500ms;

// Whether a disk or an old request may have given `time` as `found`.
bool may_show_as(FileTime time, FileTime found) {
    const bool coarse = found.time_since_epoch() % 1s == Ticks::zero();
    return abs(time - found) <= (coarse ? dos_time_step : Ticks(10ms));
}

}  // namespace

void PinnedTime::on_write() {
    prompt_until_ = now() + prompt_close;
    if (set_) written_since_set_ = context_->server_time();
}

void PinnedTime::on_set(FileTime time) {
    set_ = time;
    written_since_set_.reset();
    prompt_until_ = now() + prompt_close;
}

std::optional<FileTime> PinnedTime::standing() const {
    return written_since_set_ || others_may_write_ ? std::nullopt : set_;
}

std::optional<FileTime> PinnedTime::just_set() const {
    return is_prompt() ? standing() : std::nullopt;
}

Task<std::optional<FileTime>> PinnedTime::due_at_close(Task<fscc::Metadata> on_disk) {
    const std::optional<FileTime> set = set_;
    const std::optional<FileTime> due = written_since_set_;
    if (!set || (!others_may_write_ && is_prompt())) co_return due;
    const FileTime found = (co_await on_disk).info.modified;
    if (may_show_as(*set, found) || (due && may_show_as(*due, found))) co_return due;
    // Someone else's edit. A time that was rounded down must not end up before it.
    others_may_write_ = true;
    const bool rounded = found.time_since_epoch() % dos_time_step == Ticks::zero();
    const FileTime latest = std::min(found + dos_time_step, context_->server_time());
    co_return rounded ? std::max(found, latest) : found;
}

}  // namespace cifsfuse::proto::share
