#include "cache/core/pace.h"

#include <gtest/gtest.h>

namespace cifsfuse::cache {
namespace {

TEST(Pace, ARateBeyondASizeTGivesTheMost) {
    const Loop loop(Loop::Clock::manual);
    constexpr std::size_t most = 32 << 20;
    Pace pace(most);
    pace.end(pace.begin(SIZE_MAX / 2), true);
    EXPECT_EQ(pace.limit(), most);
}

}  // namespace
}  // namespace cifsfuse::cache
