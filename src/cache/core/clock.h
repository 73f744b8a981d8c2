#pragma once

#include "proto/file_info.h"

namespace cifsfuse::cache {

// Our clock as SMB counts time.
[[nodiscard]] inline proto::FileTime wall_time() {
    return std::chrono::floor<proto::Ticks>(std::chrono::system_clock::now());
}

// Samba moves a file's time 2 s after a write, and FAT rounds it up to 2 s.
constexpr proto::Ticks write_time_delay = std::chrono::milliseconds(2500);

// Between the requests that the kernel makes for one system call.
constexpr Duration one_call = 2ms;

}  // namespace cifsfuse::cache
