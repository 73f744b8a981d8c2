#pragma once

#include "cache/core/kernel.h"

namespace cifsfuse::cache {

// What has lately happened to a file.
class RecentChange {
public:
    void on_changed() { changed_ = now(); }
    void on_changed_by_us() { changed_by_us_ = now(); }
    void on_resized() { resized_ = now(); }

    // A writer that keeps the file open may go on, and tells nobody.
    [[nodiscard]] bool may_continue() const { return is_within(changed_, 30s); }
    // The server reports our own changes to us too.
    [[nodiscard]] bool expects_echo() const { return is_within(changed_by_us_, 50ms); }
    // The kernel may be taking in the new size.
    [[nodiscard]] bool just_resized() const { return is_within(resized_, time_to_take_size); }

    bool doubt_is_due = false;  // a report has been put off, and speaks for later ones too

private:
    static bool is_within(Instant time, Duration span) {
        return time != Instant() && now() - time < span;
    }

    Instant changed_;
    Instant changed_by_us_;
    Instant resized_;
};

}  // namespace cifsfuse::cache
