// Once a time has been set on a handle, Windows and Samba no longer let its writes move it. Samba
// also sets that time again when the handle closes, over any later edit.
#pragma once

#include "proto/share/context.h"

namespace cifsfuse::proto::share {

// FAT and DOS count time in steps of this.
inline constexpr Ticks dos_time_step = std::chrono::seconds(2);

// One for each handle.
class PinnedTime {
public:
    explicit PinnedTime(const ShareContext& context) : context_(&context) {}

    void on_write();
    void on_set(FileTime time);
    void on_break() { others_may_write_ = true; }
    // The request that set the time may have been lost, so only the disk can say what it is now.
    void on_outage() { prompt_until_ = std::min(prompt_until_, now()); }

    // The time that was set, if nothing has changed the file since.
    [[nodiscard]] std::optional<FileTime> standing() const;
    // The same, if it was set so lately that nobody else can have. A write that was sent with it
    // may have moved the time on the disk, until the close.
    [[nodiscard]] std::optional<FileTime> just_set() const;
    // Whether the handle has changed neither the data nor the time.
    [[nodiscard]] bool is_untouched() const { return prompt_until_ == Instant(); }
    // The time to set just before the close, so that the file keeps that of its last change,
    // whoever made it. `on_disk` is run only if someone else may have.
    Task<std::optional<FileTime>> due_at_close(Task<fscc::Metadata> on_disk);

private:
    [[nodiscard]] bool is_prompt() const { return now() < prompt_until_; }

    const ShareContext* context_;
    bool others_may_write_ = false;
    std::optional<FileTime> set_;
    std::optional<FileTime> written_since_set_;
    Instant prompt_until_;  // a close before this follows the last change at once
};

}  // namespace cifsfuse::proto::share
