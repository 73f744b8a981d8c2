// A name in another case leads to the same file, and a rename can change just the case.
#include <gtest/gtest.h>
#include <sys/file.h>
#include <sys/inotify.h>

#include <array>
#include <cstdio>
#include <filesystem>
#include <thread>

#include "support/mapping.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

// Each rename must have reached the server when it returns.
void rename_to_and_fro(const Testbed& bed, const Mount& mount, std::string from, std::string to,
                       int rounds) {
    for (int round = 0; round < rounds; ++round, std::swap(from, to)) {
        rename_path(mount / from, mount / to);
        ASSERT_TRUE(exists(bed.disk() / to)) << round;
    }
}

std::string through_proc(const File& file) {
    return "/proc/self/fd/" + std::to_string(file.fd());
}

// What the daemon can see of its callers.
enum class Sight { calls, threads, nothing };

class Spellings : public testing::TestWithParam<Sight> {
protected:
    Mount prepare() {
        shell(bed.disk(), "printf text > readme; mkdir docs; printf one > docs/f").check();
        if (GetParam() == Sight::threads) return bed.unprivileged_mount();
        return GetParam() == Sight::nothing ? bed.contained_mount() : bed.mount();
    }
    // User-mode Linux shows no system calls.
    static bool sees_calls() { return GetParam() == Sight::calls && exists("/proc/self/syscall"); }
    // The daemon is left waiting for a retry that never reaches it.
    void open_without_retry() const {
        const File path(mount / "README", O_PATH);
        EXPECT_EQ(error_from([&] { File(through_proc(path), O_RDWR).close(); }),
                  sees_calls() ? 0 : ESTALE);
    }

    Testbed bed;
    const Mount mount = prepare();
};
constexpr std::array sight_names{"Plain", "Unprivileged", "Contained"};
INSTANTIATE_TEST_SUITE_P(, Spellings, testing::Values(Sight::calls, Sight::threads, Sight::nothing),
                         [](const auto& sight) { return sight_names.at(sight.index); });

TEST_P(Spellings, ARenameReachesTheServerFromAnySpellingToAny) {
    EXPECT_EQ(read_file(mount / "readme") + read_file(mount / "README"), "texttext");
    rename_path(mount / "readme", mount / "README");
    rename_path(mount / "docs", mount / "Docs");
    EXPECT_EQ(names_in(bed.disk().path), (Names{"Docs", "README"}));
    rename_path(mount / "Readme", mount / "readMe");
    rename_path(mount / "Docs", mount / "docs");
    EXPECT_EQ(names_in(bed.disk().path), (Names{"docs", "readMe"}));
    EXPECT_EQ(names_in(mount.top().path), (Names{"docs", "readMe"}));
    EXPECT_EQ(read_file(mount / "Docs/f"), "one");
}

// Reading the names from the caller's memory would ask this mount for their page.
TEST_P(Spellings, TheNamesOfARenameMayLieInAMappedFile) {
    using namespace std::string_literals;
    write_file(bed.disk() / "names",
               std::string(4000, '\0') + "readme\0README"s + std::string(60'000, '\0'));
    const File file(mount / "names", O_RDWR);
    const Mapping names(file, 64'000);
    checked(::madvise(names.at(0), 64'000, MADV_RANDOM), "madvise");
    const int error = error_of(::renameat2(AT_FDCWD, (mount / "readme").c_str(), AT_FDCWD,
                                           (mount / "README").c_str(), RENAME_NOREPLACE));
    EXPECT_EQ(error, sees_calls() ? 0 : EEXIST);
    const File top(mount.top().path, O_PATH);
    checked(::renameat(top.fd(), names.at(4007), top.fd(), names.at(4000)), "renameat");
    checked(::renameat(top.fd(), names.at(4000), top.fd(), names.at(4007)), "renameat");
    EXPECT_TRUE(exists(bed.disk() / "README"));
}

TEST_P(Spellings, TwoOfThemShareTheirPages) {
    const File one(mount / "readme", O_RDWR);
    const File other(mount / "README", O_RDWR);
    const Mapping first(one, 4);
    const Mapping second(other, 4);
    first.store(0, "T");
    second.store(3, "T");
    EXPECT_EQ(first.load(0, 4) + second.load(0, 4), "TexTTexT");
    const File third(mount / "README", O_RDWR);
    Mapping(third, 4).store(1, "E");
    third.write_at(2, "X");
    const File reader(mount / "README", O_RDONLY);
    const Mapping view(reader, 4, PROT_READ);
    EXPECT_EQ(view.load(0, 4), "TEXT");
    first.store(3, "!");
    EXPECT_EQ(view.load(0, 4) + reader.contents(), "TEX!TEX!");
}

// The kernel's retry of such an open looks no name up.
TEST_P(Spellings, AWriterThroughProcGetsNoSecondCopy) {
    const File one(mount / "readme", O_RDWR);
    const Mapping first(one, 4);
    const File path(mount / "README", O_PATH);
    const int error = error_from([&] {
        const File other(through_proc(path), O_RDWR);
        const Mapping second(other, 4);
        second.store(0, "T");
        EXPECT_EQ(first.load(0, 4), "Text");
    });
    EXPECT_EQ(error, sees_calls() ? 0 : ESTALE);
    // Its lookups are not to be taken for the retry that never came.
    rename_to_and_fro(bed, mount, "readme", "README", 2);
}

TEST_P(Spellings, AReaderThroughProcNeverSeesOldBytes) {
    EXPECT_EQ(read_file(mount / "readme"), "text");
    const File path(mount / "README", O_PATH);
    const File reader(through_proc(path), O_RDONLY);
    void* const view = ::mmap(nullptr, 4, PROT_READ, MAP_PRIVATE, reader.fd(), 0);
    ASSERT_NE(view, MAP_FAILED);
    const auto through_view = [&] {
        // It gives EFAULT where a load would raise SIGBUS.
        const File copy(bed.disk() / "copy", O_RDWR | O_CREAT | O_TRUNC);
        return ::write(copy.fd(), view, 4) == 4 ? copy.contents() : "refused";
    };
    EXPECT_EQ(through_view(), "text");
    checked(::truncate((mount / "readme").c_str(), 2), "truncate");
    EXPECT_EQ(through_view(), std::string("te\0\0", 4));
    append_file(mount / "readme", "st");
    EXPECT_EQ(through_view(), "test");

    const File writer(mount / "readme", O_RDWR);
    const Mapping mapping(writer, 4);
    mapping.store(0, "b");
    EXPECT_EQ(through_view(), sees_calls() ? "best" : "refused");
    EXPECT_EQ(reader.contents(), "best");
    ::munmap(view, 4);
}

TEST_P(Spellings, TwoOfThemShareAFileThatHasBeenReplaced) {
    EXPECT_EQ(status_of(mount / "readme").st_size, 4);
    shell(bed.disk(), "printf next > new; mv new readme").check();
    const File other(mount / "README", O_RDWR);
    const File one(mount / "readme", O_RDWR);
    const Mapping first(one, 4);
    const Mapping second(other, 4);
    first.store(0, "N");
    second.store(3, "T");
    first.sync();
    second.sync();
    EXPECT_EQ(read_file(bed.disk() / "readme"), "NexT");
}

TEST_P(Spellings, ASubfolderIsReachedWhileItsParentIsBusy) {
    shell(bed.disk(), "mkdir docs/sub; printf two > docs/sub/f").check();
    const std::jthread busy([&](const std::stop_token& stop) {
        while (!stop.stop_requested()) {
            write_file(mount / "docs/g", "");
            remove_file(mount / "docs/g");
        }
    });
    for (int round = 0; round < 50; ++round)
        ASSERT_EQ(read_file(mount / "docs/sub/f") + read_file(mount / "DOCS/sub/f"), "twotwo");
}

TEST_P(Spellings, AFolderThatWasFirstAskedForInAnotherCaseIsRenamedToThat) {
    EXPECT_TRUE(exists(mount / "DOCS") && exists(mount / "docs"));
    rename_path(mount / "docs", mount / "DOCS");
    EXPECT_EQ(names_in(bed.disk().path), (Names{"DOCS", "readme"}));
}

TEST_P(Spellings, EveryRenameCountsWhileBothAreLookedUp) {
    EXPECT_EQ(names_in(mount.top().path), (Names{"docs", "readme"}));
    const std::jthread looking([&](const std::stop_token& stop) {
        while (!stop.stop_requested())
            ASSERT_TRUE(exists(mount / "readme") && exists(mount / "README"));
    });
    rename_to_and_fro(bed, mount, "readme", "README", 100);
}

TEST_P(Spellings, EveryRenameCountsWhileBothAreOpened) {
    EXPECT_EQ(names_in(mount.top().path), (Names{"docs", "readme"}));
    const auto open = [&](const std::stop_token& stop, const std::string& name, int flags) {
        while (!stop.stop_requested()) {
            const int error = error_from([&] { File(mount / name, flags).close(); });
            ASSERT_TRUE(error == 0 || error == ESTALE) << error;
        }
    };
    const std::jthread lower(open, "readme", O_RDONLY);
    const std::jthread upper(open, "README", O_RDWR);
    rename_to_and_fro(bed, mount, "readme", "README", 100);
}

TEST_P(Spellings, EveryRenameOfAFolderCountsWhileBothAreEntered) {
    EXPECT_EQ(names_in(mount.top().path), (Names{"docs", "readme"}));
    const auto look = [&](const std::stop_token& stop, const std::string& path) {
        struct stat status {};
        while (!stop.stop_requested()) ::stat((mount / path).c_str(), &status);
    };
    const std::jthread lower(look, "docs/f");
    const std::jthread upper(look, "DOCS/f");
    rename_to_and_fro(bed, mount, "docs", "DOCS", 50);
}

TEST_P(Spellings, ARenameCountsJustAfterAnOpenAndASave) {
    for (int round = 0; round < 5; ++round) {
        const std::string lower = "name" + std::to_string(round);
        const std::string upper = "NAME" + std::to_string(round);
        write_file(mount / lower, "old");
        write_file(mount / "next", "new");
        EXPECT_EQ(read_file(mount / upper), "old");
        rename_path(mount / "next", mount / lower);
        rename_to_and_fro(bed, mount, lower, upper, 1);
    }
}

// The kernel remembers the new name without having looked it up.
TEST_P(Spellings, ARenameCountsAfterAFailedOpenAndAMoveFromAnotherFolder) {
    EXPECT_EQ(read_file(mount / "readme"), "text");
    open_without_retry();
    write_file(mount / "docs/next", "new");
    rename_path(mount / "docs/next", mount / "readme");
    rename_to_and_fro(bed, mount, "readme", "README", 1);
}

TEST_P(Spellings, ATruncationWaitsForATurnThatNobodyTakes) {
    EXPECT_EQ(read_file(mount / "readme"), "text");
    open_without_retry();
    checked(::truncate((mount / "readme").c_str(), 2), "truncate");
    EXPECT_EQ(read_file(bed.disk() / "readme"), "te");
}

TEST_P(Spellings, AReaderGetsTheOldFileOrTheNewDuringSaves) {
    EXPECT_EQ(read_file(mount / "readme"), "text");
    const std::jthread reading([&](const std::stop_token& stop) {
        while (!stop.stop_requested())
            ASSERT_EQ(error_from([&] { EXPECT_EQ(read_file(mount / "README"), "text"); }), 0);
    });
    for (int save = 0; save < 15; ++save) {
        write_file(mount / "next", "text");
        rename_path(mount / "next", mount / "readme");
    }
}

TEST_P(Spellings, TheFormerOneOpensForWritingAfterARenameByAThird) {
    EXPECT_EQ(read_file(mount / "readme"), "text");
    rename_path(mount / "README", mount / "Readme");
    File(mount / "readme", O_RDWR).write("T");
    EXPECT_EQ(read_file(mount / "Readme"), "Text");
}

// The other thread comes before the kernel has been told to forget the name.
TEST_P(Spellings, TheFormerOneOpensForWritingDuringASaveByAnother) {
    for (int round = 0; round < 5; ++round) {
        const std::string folder = mount / ("folder" + std::to_string(round));
        std::filesystem::create_directory(folder);
        write_file(folder + "/name", "old");
        write_file(folder + "/next", "new");
        const std::jthread opening([&] {
            for (std::string text; text != "new";)
                ASSERT_EQ(error_from([&] { text = File(folder + "/name", O_RDWR).contents(); }), 0);
        });
        rename_path(folder + "/next", folder + "/NAME");
    }
}

TEST_P(Spellings, AMappingReachesWhatTheOtherHasAdded) {
    const File file(mount / "readme", O_RDWR);
    const Mapping mapping(file, 1 << 17);
    checked(::truncate((mount / "README").c_str(), 1 << 17), "truncate");
    EXPECT_EQ(mapping.load(100'000, 1), std::string(1, '\0'));
}

TEST_P(Spellings, AFolderCannotBeMovedIntoItself) {
    EXPECT_EQ(read_file(mount / "docs/f"), "one");
    EXPECT_EQ(error_of(::rename((mount / "docs").c_str(), (mount / "DOCS/in").c_str())), EINVAL);
}

TEST_P(Spellings, AChangeByOneShowsAtOnceByTheOther) {
    EXPECT_EQ(read_file(mount / "readme") + read_file(mount / "docs/f"), "textone");
    checked(::truncate((mount / "README").c_str(), 2), "truncate");
    EXPECT_EQ(status_of(mount / "readme").st_size, 2);
    set_modified(mount / "README", 1'000'000'000);
    EXPECT_EQ(status_of(mount / "readme").st_mtime, 1'000'000'000);

    rename_path(mount / "DOCS/f", mount / "DOCS/g");
    write_file(mount / "docs/f", "two");
    EXPECT_EQ(read_file(bed.disk() / "docs/g") + read_file(bed.disk() / "docs/f"), "onetwo");
}

TEST_P(Spellings, AWorkingDirectoryOutlastsLearningItsTrueName) {
    EXPECT_EQ(shell(mount.top(), R"(top=$PWD; cd DOCS; stat "$top"/{1,2,3,4,5} &> /dev/null || true
        stat "$top/DOCS" > /dev/null; /bin/pwd -P > /dev/null; cat f)")
                  .check(),
              "one");
}

class SpellingsOfASeenCaller : public testing::Test {
protected:
    void SetUp() override {
        if (!exists("/proc/self/syscall")) GTEST_SKIP() << "this kernel does not show system calls";
    }

    Testbed bed;
};

TEST_F(SpellingsOfASeenCaller, LeadIntoAFolderWhileItsCaseChanges) {
    shell(bed.disk(), "mkdir docs; touch docs/f").check();
    const Mount mount = bed.mount();
    EXPECT_EQ(names_in(mount.top().path), Names{"docs"});
    const auto look = [&](const std::stop_token& stop, const std::string& path) {
        while (!stop.stop_requested())
            ASSERT_EQ(error_from([&] { File(mount / path, O_WRONLY).close(); }), 0);
    };
    const std::jthread lower(look, "docs/f");
    const std::jthread upper(look, "DOCS/f");
    rename_to_and_fro(bed, mount, "docs", "DOCS", 500);
}

TEST_F(SpellingsOfASeenCaller, LeadToOneInode) {
    shell(bed.disk(), "mkdir docs; touch docs/log").check();
    const Mount mount = bed.mount();
    const File folder(mount / "docs", O_RDONLY);
    const File log(mount / "docs/log", O_WRONLY);
    checked(::flock(folder.fd(), LOCK_EX), "flock");
    EXPECT_EQ(error_of(::flock(File(mount / "DOCS", O_RDONLY).fd(), LOCK_EX | LOCK_NB)), EAGAIN);

    const UniqueFd watcher(checked(::inotify_init1(IN_NONBLOCK), "inotify_init1"));
    checked(::inotify_add_watch(watcher.get(), (mount / "DOCS/LOG").c_str(), IN_MODIFY), "watch");
    log.write("line");
    inotify_event event{};
    EXPECT_EQ(::read(watcher.get(), &event, sizeof event), sizeof event);

    const File reader(mount / "DOCS/LOG", O_RDONLY);
    EXPECT_EQ(status_of(mount / "DOCS/LOG").st_size, 4);
    EXPECT_EQ(std::filesystem::read_symlink(through_proc(reader)), mount / "DOCS/LOG");
}

TEST(SpellingsOfATwin, DoNotLeadToTheFileThatHasJustTakenTheOther) {
    const Testbed bed({.global = "change notify = no"});
    write_file(bed.disk() / "README", "upper");
    const Mount mount = bed.mount("actimeo=60");
    EXPECT_TRUE(exists(mount / "readme"));
    write_file(bed.disk() / "readme", "lower");
    write_file(mount / "README", "new");
    EXPECT_EQ(read_file(bed.disk() / "README") + read_file(bed.disk() / "readme"), "newlower");
}

TEST(SpellingsOfMv, MayHaveBeenAskedForBefore) {
    const Testbed bed;
    write_file(bed.disk() / "readme", "text");
    const Mount mount = bed.mount("actimeo=0");
    shell(mount.top(), "cat README; mv readme README").check();
    EXPECT_EQ(names_in(bed.disk().path), Names{"README"});
}

TEST(SpellingsOfMv, DoNotHideATwinFromIt) {
    const Testbed bed;
    shell(bed.disk(), "printf upper > README; printf lower > readme").check();
    const Mount mount = bed.mount();
    shell(mount.top(), "cat README readme Readme; mv -n readme README; mv -n README readme")
        .check();
    EXPECT_EQ(read_file(bed.disk() / "README") + read_file(bed.disk() / "readme"), "upperlower");
}

}  // namespace
}  // namespace cifsfuse::test
