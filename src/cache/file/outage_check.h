// Did anyone else change a file while we had no handle on it?
//
// Size and time alone cannot say once we have written: the last writes may or may not have arrived,
// and servers set the time late, some only when they notice that the handle is dead. So the bytes
// that we know are compared too.
#pragma once

#include "proto/share.h"

namespace cifsfuse::cache {

class File;
struct Volume;

// Samba moves the time 2 s after a write, and FAT rounds it up to 2 s.
constexpr proto::Ticks write_time_delay = 2500ms;
constexpr std::size_t most_bytes_compared = 4 << 20;

// What we know of the file as the server has it.
struct ServerRecord {
    // The server reported this while nothing of ours was on its way.
    void on_seen(const proto::FileInfo& info);
    void on_sending(std::uint64_t end);
    void on_acknowledged(std::uint64_t end);
    void on_altering();  // in a way that leaves no bytes to compare
    void on_setting_time(proto::FileTime time);
    void on_time_set(proto::FileTime time);
    void on_resizing(std::uint64_t size);
    void on_resized(std::uint64_t size);

    proto::FileTime modified;
    std::uint64_t least_size = 0;
    std::uint64_t most_size = 0;
    std::optional<proto::FileTime> last_change;  // ours, by our clock
    std::optional<proto::FileTime> time_given;
    bool may_have_moved_time = false;  // by anything but `time_given` and the unsaved writes
    bool only_appended = true;
};

// By our clock.
struct Outage {
    proto::FileTime began;
    proto::FileTime noticed;
    bool had_oplock = false;
};

enum class Verdict { unchanged, changed, replaced };

Task<Verdict> check_after_outage(File& file, Outage outage, proto::Opened& reopened);

}  // namespace cifsfuse::cache
