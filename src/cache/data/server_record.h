#pragma once

#include <algorithm>
#include <optional>

#include "base/bytes.h"
#include "cache/core/clock.h"
#include "proto/api/share.h"

namespace cifsfuse::cache {

// A hole or a copy, which changes bytes that never pass through the cache.
struct Overwrite {
    proto::ByteRange range;
    bool is_hole = false;
    Slice mark;  // a copy's first bytes, if finding them there would show that it has arrived
};

// What we know of an open file as the server has it, while requests may or may not have arrived.
struct ServerRecord {
    // The server reported this while nothing of ours was on its way.
    void on_seen(const proto::FileInfo& info) {
        modified = info.modified;
        least_size = most_size = info.size;
    }
    void on_sending(std::uint64_t end) {
        most_size = std::max(most_size, end);
        last_change = wall_clock();
    }
    void on_acknowledged(std::uint64_t end) {
        least_size = std::max(least_size, end);
        on_altering();
    }
    // In a way that leaves no bytes to compare.
    void on_altering() {
        may_have_moved_time = true;
        last_change = wall_clock();
    }
    void on_setting_time(proto::FileTime time) {
        time_given = time;
        last_change = wall_clock();
    }
    void on_time_set(proto::FileTime time) {
        modified = time;
        may_have_moved_time = true;  // the server may have rounded it
    }
    void on_overwriting(Overwrite sent) {
        if (sent.range.start >= least_size) return on_altering();
        overwrite = std::move(sent);
        only_appended = false;
        last_change = wall_clock();
    }
    void on_overwritten() {
        overwrite.reset();
        on_altering();
    }
    // A file may grow in steps, but is cut short at once.
    void on_resizing(std::uint64_t size) {
        if (size < least_size) {
            cut_size = size;
            only_appended = false;
            last_change = wall_clock();
        } else {
            most_size = std::max(most_size, size);
            on_altering();
        }
    }
    void on_resized(std::uint64_t size) {
        least_size = most_size = size;
        cut_size.reset();
        on_altering();
    }
    [[nodiscard]] bool allows_size(std::uint64_t size) const {
        return (size >= least_size && size <= most_size) || size == cut_size;
    }

    proto::FileTime modified;
    std::uint64_t least_size = 0;
    std::uint64_t most_size = 0;
    std::optional<std::uint64_t> cut_size;       // of a truncation that has not been answered
    std::optional<Overwrite> overwrite;          // that has not been answered
    std::optional<proto::FileTime> last_change;  // ours, by our clock
    std::optional<proto::FileTime> time_given;
    bool is_changing_mode = false;     // or the read-only flag, and that has not been answered
    bool may_have_moved_time = false;  // by anything but `time_given` and the unsaved writes
    bool only_appended = true;
};

}  // namespace cifsfuse::cache
