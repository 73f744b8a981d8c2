// The values that options take. Each parser throws a UsageError that says what it expected.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "base/loop.h"
#include "proto/api/file_info.h"

namespace cifsfuse::cli {

[[nodiscard]] std::uint16_t parse_port(std::string_view text);
// Seconds, with or without a fraction.
[[nodiscard]] Duration parse_seconds(std::string_view text, Duration least = 0s,
                                     Duration most = 24h * 366);
// Bytes, or a number with K, M or G. A size that this machine cannot address is cut down.
[[nodiscard]] std::size_t parse_size(std::string_view text, std::size_t least);
// A whole number. One outside the range gives the nearest in it, and a warning about `name`.
[[nodiscard]] std::uint32_t parse_clamped(std::string_view name, std::string_view text,
                                          std::uint32_t least, std::uint32_t most);
// Octal, with or without a leading zero.
[[nodiscard]] std::uint32_t parse_mode(std::string_view text);
// A number or a name.
[[nodiscard]] std::uint32_t parse_user_id(std::string_view text);
[[nodiscard]] std::uint32_t parse_group_id(std::string_view text);
[[nodiscard]] std::string parse_address(std::string_view text);
[[nodiscard]] std::string parse_netbios_name(std::string_view text);

// A token such as @GMT-2024.03.01-12.00.00, or units of 100 ns since 1601.
[[nodiscard]] proto::FileTime parse_snapshot(std::string_view text);

}  // namespace cifsfuse::cli
