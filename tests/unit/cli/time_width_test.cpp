// Of src/fuse, which only the tests of this folder link to.
#include "fuse/time_width.h"

#include <dlfcn.h>
#include <gtest/gtest.h>
#include <sys/stat.h>

#include <array>
#include <cstddef>
#include <cstring>

#include "base/error.h"
#include "support/files.h"

namespace {
// How much further on than ours the library's `st_atim` lies.
std::ptrdiff_t skew = 0;
}  // namespace

// Stands in front of libfuse's, to make it read the structure as another build would.
extern "C" std::size_t fuse_add_direntry_plus(void* request, char* buffer, std::size_t size,
                                              const char* name, const char* entry, off_t offset) {
    constexpr std::size_t times_at = 2 * sizeof(std::uint64_t) + offsetof(struct stat, st_atim);
    alignas(std::max_align_t) std::array<char, sizeof(struct stat) + 4 * sizeof(double)> read{};
    std::memcpy(read.data(), entry, times_at);
    std::memcpy(&read[times_at], entry + times_at + skew, read.size() - times_at);
    const auto real = reinterpret_cast<decltype(&fuse_add_direntry_plus)>(
        ::dlsym(RTLD_NEXT, "fuse_add_direntry_plus"));
    return real(request, buffer, size, name, read.data(), offset);
}

namespace cifsfuse::fuse {
namespace {

TEST(TimeWidth, TheInstalledLibfuseAgrees) {
    EXPECT_NO_THROW(check_time_width());
}

TEST(TimeWidth, ALibfuseWithAnotherLayoutIsRefused) {
    for (const int distance : {-4, 8}) {
        skew = distance;
        try {
            check_time_width();
            ADD_FAILURE() << "it was accepted";
        } catch (const Error& error) {
            EXPECT_PRED2(test::contains, error.what(), "build cifsfuse again");
        }
    }
    skew = 0;
}

template <class Time>
bool is_refused(std::uint32_t opcode, std::uint32_t valid, std::int64_t atime, std::int64_t mtime) {
    const fuse_in_header header{.opcode = opcode};
    const fuse_setattr_in change{.valid = valid,
                                 .atime = static_cast<std::uint64_t>(atime),
                                 .mtime = static_cast<std::uint64_t>(mtime)};
    Bytes request(sizeof header + sizeof change);
    std::memcpy(request.data(), &header, sizeof header);
    std::memcpy(&request[sizeof header], &change, sizeof change);
    return sets_unfit_time<Time>(request);
}

TEST(TimeWidth, OnlyATimeThatWouldBeCutIsRefused) {
    constexpr std::int64_t late = std::int64_t{INT32_MAX} + 1;
    constexpr std::uint32_t both = FATTR_ATIME | FATTR_MTIME;
    EXPECT_TRUE(is_refused<std::int32_t>(FUSE_SETATTR, both, 0, late));
    EXPECT_TRUE(is_refused<std::int32_t>(FUSE_SETATTR, both, -late - 1, 0));
    EXPECT_FALSE(is_refused<std::int32_t>(FUSE_SETATTR, both, -late, late - 1));
    EXPECT_FALSE(is_refused<std::int32_t>(FUSE_SETATTR, FATTR_MODE, late, late));
    EXPECT_FALSE(is_refused<std::int32_t>(FUSE_WRITE, both, late, late));
    EXPECT_FALSE(is_refused<std::int64_t>(FUSE_SETATTR, both, late, late));
}

}  // namespace
}  // namespace cifsfuse::fuse
