// The tests beside this one, and those on the old kernel, cannot pass by doing nothing.
#include <gtest/gtest-spi.h>
#include <gtest/gtest.h>

#include "readme.h"
#include "support/process.h"

namespace cifsfuse::test {
namespace {

TEST(ReadmeCommands, AreFoundInBlocksCommentsAndSentences) {
    const auto found = commands_in(
        "# One\nSay `word` or `two\nwords`, `scripts/x`.\n```sh\na b  # or: c d\n# note\n```\n"
        "## Two\n`nothing`\n## Three\n\n    e  # why\n");
    EXPECT_EQ(found, (std::map<std::string, Names>{
                         {"One", {"a b", "c d", "two words", "scripts/x"}}, {"Three", {"e"}}}));
}

TEST(ReadmeCommands, OneThatIsNotTakenFailsTheTest) {
    const auto take_one = [] { EXPECT_EQ(Section({"a b", "c d"}).take("a"), "a b"); };
    EXPECT_NONFATAL_FAILURE(take_one(), "no test runs this: c d");
}

TEST(ReadmeCommands, OneThatIsGoneOrAmbiguousFailsTheTest) {
    for (const Names& commands : {Names{"ab c"}, Names{"a b", "a c"}})
        EXPECT_THROW(static_cast<void>(Section(commands).take("a")), std::runtime_error);
}

// What the runner says of a test program that lists one test, and then does `steps` in the guest.
std::string complaint_of_runner(const std::string& steps, const std::string& kernel = "6.1") {
    const Folder folder = scratch_folder();
    File(folder / "tests", O_WRONLY | O_CREAT, 0755)
        .write("#!/bin/sh\n[ $# = 2 ] && exec printf 'Suite.\\n  Test\\n'\n" + steps + '\n');
    // The guest has a /run of its own, which hides the folder.
    const std::string script = R"(copy=$(mktemp -d -p /tmp); trap 'rm -r $copy' EXIT; cp $1 $copy
        CIFSFUSE_OLD_KERNEL=$2 "$0"/scripts/lib/run-in-uml $copy/tests)";
    const Outcome outcome =
        run({"sh", "-ec", script, CIFSFUSE_SOURCE_DIR, folder / "tests", kernel}, 240s);
    EXPECT_EQ(outcome.status, 1) << outcome;
    return outcome.output;
}

constexpr const char* passes = "echo '[  PASSED  ] 1 test.'\n";

TEST(GuestRunner, FailsIfATestFails) {
    EXPECT_PRED2(contains, complaint_of_runner(std::string(passes) + "exit 3"), "status 3");
}

TEST(GuestRunner, FailsIfNoTestRan) {
    EXPECT_PRED2(contains, complaint_of_runner("echo '[  PASSED  ] 0 tests.'"), "no test ran");
}

TEST(GuestRunner, FailsIfTheGuestDies) {
    const std::string power_off =
        "grep -q 'User Mode Linux' /proc/cpuinfo && echo o > /proc/sysrq-trigger; sleep 60";
    EXPECT_PRED2(contains, complaint_of_runner(passes + power_off), "the guest died");
}

TEST(GuestRunner, FailsOnAnotherKernel) {
    EXPECT_PRED2(contains, complaint_of_runner(passes, "5.4"), ", not 5.4");
}

TEST(GuestRunner, FailsIfAPartOfTheFilterMatchesNothing) {
    const Outcome outcome =
        run({CIFSFUSE_SOURCE_DIR "/scripts/lib/run-in-uml",
             "/proc/" + std::to_string(::getpid()) + "/exe", "Readme.*:Gone.*"});
    EXPECT_EQ(outcome.status, 1);
    EXPECT_PRED2(contains, outcome.output, "no test matches Gone.*");
}

}  // namespace
}  // namespace cifsfuse::test
