#include "proto/wire/times.h"

#include <algorithm>

namespace cifsfuse::proto {

namespace chrono = std::chrono;

namespace {

constexpr int first_dos_year = 1980;
constexpr chrono::sys_seconds first_dos_time = chrono::sys_days(chrono::year(1980) / 1 / 1);
constexpr chrono::sys_seconds last_dos_time =
    chrono::sys_days(chrono::year(2100) / 1 / 1) - chrono::seconds(2);

chrono::sys_seconds local_seconds(FileTime time, ZoneBias bias) {
    return chrono::floor<chrono::seconds>(time) - bias;
}

}  // namespace

std::optional<FileTime> from_dos_time(DosTime value, ZoneBias bias) {
    const auto date = chrono::year(first_dos_year + (value.date >> 9)) / (value.date >> 5 & 0xF) /
                      (value.date & 0x1F);
    if (!date.ok()) return std::nullopt;
    return chrono::sys_days(date) + chrono::hours(value.time >> 11) +
           chrono::minutes(value.time >> 5 & 0x3F) + chrono::seconds(2 * (value.time & 0x1F)) +
           bias;
}

DosTime to_dos_time(FileTime time, ZoneBias bias) {
    const auto local = std::clamp(local_seconds(time, bias), first_dos_time, last_dos_time);
    const auto midnight = chrono::floor<chrono::days>(local);
    const chrono::year_month_day date(midnight);
    const chrono::hh_mm_ss clock(local - midnight);
    const unsigned year = static_cast<int>(date.year()) - first_dos_year;
    return {static_cast<std::uint16_t>(year << 9 | static_cast<unsigned>(date.month()) << 5 |
                                       static_cast<unsigned>(date.day())),
            static_cast<std::uint16_t>(clock.hours().count() << 11 | clock.minutes().count() << 5 |
                                       clock.seconds().count() / 2)};
}

std::optional<FileTime> from_utime(std::uint32_t value, ZoneBias bias) {
    if (value == 0 || value == UINT32_MAX) return std::nullopt;
    return FileTime(chrono::seconds(value) + bias);
}

std::uint32_t to_utime(FileTime time, ZoneBias bias) {
    const std::int64_t seconds = local_seconds(time, bias).time_since_epoch().count();
    return static_cast<std::uint32_t>(std::clamp<std::int64_t>(seconds, 1, UINT32_MAX - 1));
}

}  // namespace cifsfuse::proto
