// Truncation, as seen through pages that the kernel holds.
#include <gtest/gtest.h>
#include <sys/mman.h>

#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

TEST(Shrinking, WhatWasCutOffIsZerosInAMappingWhenTheFileGrowsAgain) {
    constexpr std::size_t size = 200'000, kept = 70'001;
    const Testbed bed;
    std::string expected = random_bytes(size);
    write_file(bed.disk() / "f", expected);
    const Mount mount = bed.mount();
    const File file(mount / "f", O_RDWR);
    void* const pages = ::mmap(nullptr, size, PROT_READ, MAP_SHARED, file.fd(), 0);
    ASSERT_NE(pages, MAP_FAILED);
    const std::string_view mapped(static_cast<const char*>(pages), size);
    EXPECT_EQ(difference(mapped, expected), "");

    file.resize(kept);
    file.resize(size);
    expected.replace(kept, size - kept, size - kept, '\0');
    EXPECT_EQ(difference(mapped, expected), "");
    ::munmap(pages, size);
    file.sync();
    EXPECT_EQ(difference(read_file(bed.disk() / "f"), expected), "");
}

}  // namespace
}  // namespace cifsfuse::test
