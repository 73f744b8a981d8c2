// The ways of writing a time that came before NT.
#pragma once

#include "proto/api/times.h"

namespace cifsfuse::proto {

// What to add to the server's local time to get UTC, as its negotiate reply says.
using ZoneBias = std::chrono::minutes;

// SMB_DATE and SMB_TIME: local time in steps of two seconds.
struct DosTime {
    std::uint16_t date = 0;
    std::uint16_t time = 0;
};

// Nothing for a zero or impossible date.
[[nodiscard]] std::optional<FileTime> from_dos_time(DosTime value, ZoneBias bias);
// Clamped to 1980-2099.
[[nodiscard]] DosTime to_dos_time(FileTime time, ZoneBias bias);

// UTIME: local seconds from 1970. Zero and 0xFFFFFFFF yield nothing, and are never produced.
[[nodiscard]] std::optional<FileTime> from_utime(std::uint32_t value, ZoneBias bias);
[[nodiscard]] std::uint32_t to_utime(FileTime time, ZoneBias bias);

}  // namespace cifsfuse::proto
