#include "cache/data/rescue.h"

#include <gtest/gtest.h>
#include <sys/mount.h>

#include "support/files.h"

namespace cifsfuse::cache {
namespace {

constexpr std::size_t kib = 1024;

class Rescuing : public testing::Test {
protected:
    // The bytes that a new mount's rescue keeps.
    std::uint64_t keep(std::size_t size, std::uint64_t limit) {
        Rescue rescue(state.path, limit);
        const auto saved = rescue.save("f", "refused", {{0, Slice(Bytes(size, 'x'))}});
        loop.run(saved->wait());
        return rescue.saved_bytes();
    }
    [[nodiscard]] std::uint64_t on_disk() const {
        std::uint64_t size = 0;
        for (const std::string& folder : test::names_in(state.path)) {
            size += test::read_file(state / folder + "/data").size();
        }
        return size;
    }

    Loop loop;
    test::Folder state = test::scratch_folder();
};

TEST_F(Rescuing, StopsAtTheLimitAndDeletesNothing) {
    EXPECT_EQ(keep(60 * kib, 100 * kib), 60 * kib);
    const std::uint64_t part = keep(60 * kib, 100 * kib);
    EXPECT_GT(part, 0);
    EXPECT_LE(part, 40 * kib);
    EXPECT_EQ(keep(60 * kib, 100 * kib), 0);
    EXPECT_EQ(on_disk(), 60 * kib + part);
}

TEST_F(Rescuing, LeavesATenthOfTheDiskFree) {
    test::checked(::mount("small", state.path.c_str(), "tmpfs", 0, "size=1000k"), "mount");
    const std::uint64_t kept = keep(2000 * kib, UINT64_MAX);
    EXPECT_GT(kept, 800 * kib);
    EXPECT_LE(kept, 900 * kib);
    EXPECT_EQ(on_disk(), kept);
}

}  // namespace
}  // namespace cifsfuse::cache
