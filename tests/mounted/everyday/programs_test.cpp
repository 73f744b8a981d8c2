// Real programs, which check their own work.
#include "everyday.h"

namespace cifsfuse::test {
namespace {

TEST_P(Everyday, W30_W31_W33_W34_W49_W70_W75_TarCopiesATreeAndSeesNoFalseChange) {
    shell(disk(),
          "mkdir -p src/SUB; for i in {1..9}; do seq ${i}00 | tee src/F$i src/SUB/G$i; done")
        .check();
    const std::string archive = scratch_folder() / "archive";
    EXPECT_EQ(script("cp -r src copy; tar cf " + archive + " copy; mkdir out; tar xf " + archive +
                     " -C out --no-same-owner"),
              "");
    EXPECT_EQ(shell(disk(), "diff -r src copy; diff -r src out/copy").check(), "");
}

TEST_P(EverydayLongNames, GitCommitsAndPacks) {
    EXPECT_EQ(script(R"(
        export HOME=/nonexistent GIT_CONFIG_NOSYSTEM=1
        git() { command git -c user.name=test -c user.email=test@example.invalid "$@"; }
        git -c init.defaultBranch=main init -q --template= repository; cd repository
        for i in 1 2; do seq ${i}00 > f$i; git add .; git commit -qm $i; done
        git gc -q; git checkout -q HEAD~; git status --porcelain; ls)"),
              "f1\n");
    unmount();
    EXPECT_EQ(shell(disk(), "git -C repository fsck --strict").check(), "");
}

}  // namespace
}  // namespace cifsfuse::test
