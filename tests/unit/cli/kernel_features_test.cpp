#include "fuse/kernel_features.h"

#include <gtest/gtest.h>

namespace cifsfuse::fuse {
namespace {

TEST(KernelFeatures, DirectFilesAreMappedOnlyWhereTheirPagesCanBeWrittenBack) {
    const auto maps = [](unsigned protocol, const char* release) {
        return KernelFeatures::of(protocol, release).maps_direct_files;
    };
    EXPECT_FALSE(maps(38, "6.1.0-28-amd64"));
    EXPECT_FALSE(maps(39, "6.6.8"));
    EXPECT_FALSE(maps(39, "6.6.0-14-generic"));
    EXPECT_FALSE(maps(39, "6.7.30"));
    EXPECT_FALSE(maps(39, "6.6."));
    EXPECT_TRUE(maps(39, "6.6.51+rpt-rpi-v8"));
    EXPECT_TRUE(maps(40, "6.9.0"));
}

}  // namespace
}  // namespace cifsfuse::fuse
