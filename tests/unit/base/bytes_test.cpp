#include "base/bytes.h"

#include <gtest/gtest.h>

namespace cifsfuse {
namespace {

TEST(Slices, TakeAFilesOffsetsAndLengthsUncut) {
    constexpr std::uint64_t four_gib = std::uint64_t{1} << 32;
    const Slice slice{Bytes(10)};
    EXPECT_EQ(slice.part(3, four_gib).size(), 7U);
    EXPECT_THROW((void)slice.part(four_gib), std::out_of_range);
    EXPECT_GE(saturated_size(four_gib), UINT32_MAX);
}

}  // namespace
}  // namespace cifsfuse
