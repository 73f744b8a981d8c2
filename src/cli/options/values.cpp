#include "cli/options/values.h"

#include <arpa/inet.h>
#include <grp.h>
#include <pwd.h>

#include <algorithm>
#include <array>
#include <limits>

#include "base/log.h"
#include "cli/failure.h"
#include "cli/words.h"
#include "proto/api/times.h"

namespace cifsfuse::cli {

namespace {

// A quarter of the address space, which is 1 GiB on a 32-bit machine.
constexpr std::size_t largest_size = SIZE_MAX / 4 + 1;

// All ones means "nobody in particular" to the kernel.
std::optional<std::uint32_t> numeric_id(std::string_view text) {
    const auto id = to_number<std::uint32_t>(text);
    return id == std::numeric_limits<std::uint32_t>::max() ? std::nullopt : id;
}

}  // namespace

std::uint16_t parse_port(std::string_view text) {
    if (const auto port = to_number<std::uint16_t>(text)) return *port;
    throw UsageError("expected a port number up to 65535");
}

Duration parse_seconds(std::string_view text, Duration least, Duration most) {
    using Seconds = std::chrono::duration<double>;
    double number = 0;
    const char* end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data(), end, number, std::chars_format::fixed);
    const double low = Seconds(least).count();
    const double high = Seconds(most).count();
    if (error == std::errc() && stop == end && number >= low && number <= high) {
        return std::chrono::round<Duration>(Seconds(number));
    }
    throw UsageError("expected a number of seconds from {} to {}", low, high);
}

std::size_t parse_size(std::string_view text, std::size_t least) {
    const std::string_view digits = text.substr(0, text.find_first_not_of("0123456789"));
    std::string unit = ascii_lower(text.substr(digits.size()));
    if (unit.size() > 1 && (unit.substr(1) == "b" || unit.substr(1) == "ib")) unit.resize(1);

    constexpr std::array<std::string_view, 4> units{"", "k", "m", "g"};
    const auto count = to_number<std::uint64_t>(digits);
    for (std::size_t power = 0; count && power < units.size(); ++power) {
        const std::size_t shift = 10 * power;
        if (unit != units.at(power) || *count > (UINT64_MAX / 2) >> shift) continue;
        if (*count << shift < least) throw UsageError("expected at least {} bytes", least);
        return static_cast<std::size_t>(std::min<std::uint64_t>(*count << shift, largest_size));
    }
    throw UsageError("expected a size such as 65536, 512K, 128M or 1G");
}

std::uint32_t parse_clamped(std::string_view name, std::string_view text, std::uint32_t least,
                            std::uint32_t most) {
    if (text.empty() || text.find_first_not_of("0123456789") != std::string_view::npos)
        throw UsageError("expected a number from {} to {}", least, most);
    const std::uint32_t given = to_number<std::uint32_t>(text).value_or(UINT32_MAX);
    const std::uint32_t used = std::clamp(given, least, most);
    if (used != given) {
        log::warning("{}={} is outside the range of {} to {}; using {}", name, text, least, most,
                     used);
    }
    return used;
}

std::uint32_t parse_mode(std::string_view text) {
    const auto mode = to_number<std::uint32_t>(text, 8);
    if (!mode || *mode > 07777) throw UsageError("expected an octal mode such as 0644");
    return *mode;
}

std::uint32_t parse_user_id(std::string_view text) {
    if (const auto id = numeric_id(text)) return *id;
    if (const passwd* account = getpwnam(std::string(text).c_str())) return account->pw_uid;
    throw UsageError("this machine has no such user");
}

std::uint32_t parse_group_id(std::string_view text) {
    if (const auto id = numeric_id(text)) return *id;
    if (const group* entry = getgrnam(std::string(text).c_str())) return entry->gr_gid;
    throw UsageError("this machine has no such group");
}

std::string parse_address(std::string_view text) {
    if (text.starts_with('[') && text.ends_with(']')) text = text.substr(1, text.size() - 2);
    const std::string unscoped(text.substr(0, text.find('%')));
    in6_addr binary{};
    if (inet_pton(AF_INET, std::string(text).c_str(), &binary) != 1 &&
        inet_pton(AF_INET6, unscoped.c_str(), &binary) != 1) {
        throw UsageError("expected an IPv4 or IPv6 address");
    }
    return std::string(text);
}

std::string parse_netbios_name(std::string_view text) {
    constexpr std::size_t longest = 15;
    const auto starts_character = [](char byte) { return (byte & 0xC0) != 0x80; };
    const std::size_t length = std::count_if(text.begin(), text.end(), starts_character);
    if (length == 0 || length > longest || !is_utf8(text)) {
        throw UsageError("expected a NetBIOS name of 1 to {} characters", longest);
    }
    return std::string(text);
}

proto::FileTime parse_snapshot(std::string_view text) {
    const auto ticks = to_number<std::uint64_t>(text);
    const auto time = ticks ? proto::from_nt_time(*ticks) : proto::time_of_token(std::string(text));
    // The way back exposes a 31st of February.
    if (time && (ticks || proto::snapshot_token(*time) == text)) return *time;
    throw UsageError("expected a time such as @GMT-2024.03.01-12.00.00; see 'cifsfuse snapshots'");
}

}  // namespace cifsfuse::cli
