// Random operations from two mounts, checked against a map in memory.
//
// A seed fixes the operations. To try others, run it with --gtest_random_seed=N.
#include "support/model.h"

#include <gtest/gtest.h>

#include "support/marks.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

void run_model(const Personality& personality, unsigned seed) {
    seed += GTEST_FLAG_GET(random_seed);
    const Testbed bed(personality);
    make_folder(bed.disk() / "d");
    const Mount one = bed.mount();
    const Mount two = bed.mount("cache_size=1M");
    Model model(one.top(), two.top(), seed);
    for (int step = 0; step < 400; ++step) {
        EXPECT_NO_THROW(model.step());
        ASSERT_FALSE(testing::Test::HasFailure()) << "seed " << seed << model.recent_history();
    }
    model.expect_stored_in(bed.disk());
}

TEST(RandomOperations, OnSamba) {
    run_model({}, 1);
}

TEST(RandomOperations, WithUnixExtensions) {
    run_model({.global = "unix extensions = yes"}, 2);
}

TEST(RandomOperations, OnWindowsXp) {
    run_model(windows_xp(), 3);
}

TEST(RandomOperations, WithoutOplocks) {
    run_model({.share = "oplocks = no"}, 4);
}

using RandomOperationsOnSmb2 = DialectTest;
INSTANTIATE_TEST_SUITE_P(, RandomOperationsOnSmb2, each_smb2_dialect(),
                         testing::PrintToStringParamName());

TEST_P(RandomOperationsOnSmb2, OnSamba) {
    run_model(server(), 5);
}

MarksRun short_run(unsigned seed) {
    return {.seed = seed + GTEST_FLAG_GET(random_seed), .steps = 200};
}

TEST(MarkedFiles, OnSamba) {
    check_marks({}, short_run(1));
}

TEST(MarkedFiles, WithUnixExtensions) {
    check_marks({.global = "unix extensions = yes"}, short_run(2));
}

TEST(MarkedFiles, WithoutOplocksOrNotification) {
    check_marks({.global = "change notify = no", .share = "oplocks = no"}, short_run(3));
}

using MarkedFilesOnSmb2 = DialectTest;
INSTANTIATE_TEST_SUITE_P(, MarkedFilesOnSmb2, each_smb2_dialect(),
                         testing::PrintToStringParamName());

TEST_P(MarkedFilesOnSmb2, OnSamba) {
    check_marks(server(), short_run(4));
}

}  // namespace
}  // namespace cifsfuse::test
