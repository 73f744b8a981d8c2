#include "base/calendar.h"

#include <gtest/gtest.h>

#include <array>
#include <string>

namespace cifsfuse {
namespace {

TEST(Calendar, KnowsDatesThatNo32BitTimeCanHold) {
    const std::array<std::pair<std::int64_t, std::string>, 3> samples{{
        {-11'644'473'600, "1601-01-01 00:00:00"},
        {-1, "1969-12-31 23:59:59"},
        {2'214'131'696, "2040-02-29 12:34:56"},
    }};
    for (const auto& [seconds, date] : samples) {
        const std::chrono::sys_seconds time{std::chrono::seconds(seconds)};
        const std::tm fields = utc_fields(time);
        std::array<char, 32> text{};
        std::strftime(text.data(), text.size(), "%F %T", &fields);
        EXPECT_EQ(text.data(), date);
        EXPECT_EQ(from_utc_fields(fields), time);
    }
}

TEST(Calendar, ATimeThatDoesNotFitStopsAtTheEnd) {
    EXPECT_EQ(nearest_time_t<std::int32_t>(2'214'131'696), INT32_MAX);
    EXPECT_EQ(nearest_time_t<std::int32_t>(-11'644'473'600), INT32_MIN);
    EXPECT_EQ(nearest_time_t<std::int32_t>(-1), -1);
    EXPECT_EQ(nearest_time_t<std::int64_t>(2'214'131'696), 2'214'131'696);
}

}  // namespace
}  // namespace cifsfuse
