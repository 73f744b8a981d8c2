// The forms in which users meet SMB's times.
#pragma once

#include <optional>
#include <string>

#include "proto/api/file_info.h"

namespace cifsfuse::proto {

[[nodiscard]] inline FileTime wall_clock() {
    return std::chrono::floor<Ticks>(std::chrono::system_clock::now());
}

// A FILETIME counts ticks from 1601. Zero and negative values stand for no time at all, and
// to_nt_time() never gives one.
[[nodiscard]] std::optional<FileTime> from_nt_time(std::uint64_t value);
[[nodiscard]] std::uint64_t to_nt_time(FileTime time);

// The name of a snapshot, such as @GMT-2024.03.01-12.00.00.
inline constexpr std::size_t snapshot_token_length = 24;
[[nodiscard]] std::string snapshot_token(FileTime time);
[[nodiscard]] std::optional<FileTime> time_of_token(const std::string& token);

}  // namespace cifsfuse::proto
