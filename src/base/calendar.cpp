#include "base/calendar.h"

namespace cifsfuse {

namespace {
constexpr int first_tm_year = 1900;
}

std::tm utc_fields(std::chrono::sys_seconds time) {
    const auto day = std::chrono::floor<std::chrono::days>(time);
    const std::chrono::year_month_day date(day);
    const std::chrono::hh_mm_ss clock(time - day);
    std::tm fields{};
    fields.tm_year = static_cast<int>(date.year()) - first_tm_year;
    fields.tm_mon = static_cast<int>(static_cast<unsigned>(date.month())) - 1;
    fields.tm_mday = static_cast<int>(static_cast<unsigned>(date.day()));
    fields.tm_hour = static_cast<int>(clock.hours().count());
    fields.tm_min = static_cast<int>(clock.minutes().count());
    fields.tm_sec = static_cast<int>(clock.seconds().count());
    fields.tm_zone = "UTC";
    return fields;
}

std::chrono::sys_seconds from_utc_fields(const std::tm& fields) {
    const std::chrono::sys_days day =
        std::chrono::year(fields.tm_year + first_tm_year) / (fields.tm_mon + 1) / fields.tm_mday;
    return day + std::chrono::hours(fields.tm_hour) + std::chrono::minutes(fields.tm_min) +
           std::chrono::seconds(fields.tm_sec);
}

}  // namespace cifsfuse
