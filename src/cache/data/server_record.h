#pragma once

#include <algorithm>
#include <optional>

#include "cache/core/clock.h"
#include "cache/data/pages.h"

namespace cifsfuse::cache {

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
    // By a hole or a copy. While nothing else explains a new time, its first bytes show whether it
    // has arrived.
    static constexpr std::size_t mark_size = 4096;
    [[nodiscard]] bool needs_mark(std::uint64_t start) const {
        return start < least_size && !may_have_moved_time;
    }
    void on_overwriting(Piece first_bytes) {
        if (first_bytes.offset < least_size) only_appended = false;
        if (!needs_mark(first_bytes.offset)) return on_altering();
        mark = std::move(first_bytes);
        last_change = wall_clock();
    }
    void on_overwritten() {
        mark.reset();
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
    std::optional<Piece> mark;                   // of a hole or a copy that has not been answered
    std::optional<proto::FileTime> last_change;  // ours, by our clock
    std::optional<proto::FileTime> time_given;
    bool may_have_moved_time = false;  // by anything but `time_given` and the unsaved writes
    bool only_appended = true;
};

}  // namespace cifsfuse::cache
