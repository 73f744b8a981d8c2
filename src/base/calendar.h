// Dates that need no time_t, which on some 32-bit machines runs only from 1901 to 2038.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <ctime>
#include <limits>

namespace cifsfuse {

// As gmtime and timegm, for the years up to 32767.
[[nodiscard]] std::tm utc_fields(std::chrono::sys_seconds time);
[[nodiscard]] std::chrono::sys_seconds from_utc_fields(const std::tm& fields);

// The nearest that a time_t can hold. A cast would wrap 2040 round to 1903.
template <class Time = std::time_t>
[[nodiscard]] Time nearest_time_t(std::int64_t seconds) {
    using Limits = std::numeric_limits<Time>;
    return static_cast<Time>(std::clamp<std::int64_t>(seconds, Limits::min(), Limits::max()));
}

}  // namespace cifsfuse
