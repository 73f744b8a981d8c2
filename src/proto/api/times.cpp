#include "proto/api/times.h"

#include <algorithm>
#include <ctime>

#include "base/calendar.h"

namespace cifsfuse::proto {

namespace {

constexpr std::int64_t ticks_from_1601_to_1970 = 116'444'736'000'000'000;
constexpr const char* token_format = "@GMT-%Y.%m.%d-%H.%M.%S";

}  // namespace

std::optional<FileTime> from_nt_time(std::uint64_t value) {
    if (value == 0 || value > INT64_MAX) return std::nullopt;
    return FileTime(Ticks(static_cast<std::int64_t>(value) - ticks_from_1601_to_1970));
}

std::uint64_t to_nt_time(FileTime time) {
    return std::clamp(time.time_since_epoch().count(), 1 - ticks_from_1601_to_1970,
                      INT64_MAX - ticks_from_1601_to_1970) +
           ticks_from_1601_to_1970;
}

std::string snapshot_token(FileTime time) {
    const std::tm fields = utc_fields(std::chrono::floor<std::chrono::seconds>(time));
    std::string token(2 * snapshot_token_length, '\0');
    token.resize(std::strftime(token.data(), token.size(), token_format, &fields));
    return token;
}

std::optional<FileTime> time_of_token(const std::string& token) {
    std::tm fields{};
    const char* end = strptime(token.c_str(), token_format, &fields);
    if (end == nullptr || *end != '\0') return std::nullopt;
    return from_utc_fields(fields);
}

}  // namespace cifsfuse::proto
