// Times, modes, inode numbers and free space.
#include <sys/statvfs.h>

#include <ctime>
#include <functional>
#include <map>
#include <set>
#include <tuple>

#include "everyday.h"

namespace cifsfuse::test {
namespace {

// Even, since DOS times count in twos.
constexpr std::int64_t long_ago = 1'000'000'000;

TEST_P(Everyday, ShowsTheKindSizeAndTimeOfWhatIsThere) {
    make_folder(disk() / "d");
    write_file(disk() / "f", "12345");
    set_modified(disk() / "f", long_ago);
    const auto file = status_of(here() / "f");
    EXPECT_TRUE(S_ISREG(file.st_mode));
    EXPECT_EQ(file.st_size, 5);
    EXPECT_EQ(file.st_nlink, 1);
    EXPECT_EQ(file.st_mtime, long_ago);
    EXPECT_TRUE(S_ISDIR(status_of(here() / "d").st_mode));
}

TEST_P(Everyday, W20_ACopyKeepsItsTime) {
    const std::string original = scratch_folder() / "f";
    write_file(original, random_bytes(150'000));
    set_modified(original, long_ago);
    script("cp -p " + original + " copy; cp " + original + " later");
    set_modified(here() / "later", long_ago);
    EXPECT_EQ(script("stat -c %Y copy later"), "1000000000\n1000000000\n");
    unmount();
    EXPECT_EQ(shell(disk(), "stat -c %Y copy later").check(), "1000000000\n1000000000\n");
}

TEST_P(Everyday, AWriteMovesTheTimeOn) {
    write_file(disk() / "f", "old");
    set_modified(disk() / "f", long_ago);
    const auto before = std::time(nullptr) - 3;
    append_file(here() / "f", "er");
    EXPECT_GE(status_of(here() / "f").st_mtime, before);
    unmount();
    EXPECT_TRUE(eventually([&] { return status_of(disk() / "f").st_mtime >= before; }));
}

// tar and editors take a time that moves by itself for someone else's change.
TEST_P(Everyday, AFilesTimesAreFinalOnceItIsClosed) {
    const auto times_of = [&](const char* name) {
        const auto status = status_of(here() / name);
        return std::tuple(status.st_mtim.tv_sec, status.st_mtim.tv_nsec, status.st_ctim.tv_sec,
                          status.st_ctim.tv_nsec);
    };
    const std::array<timespec, 2> precise{{{long_ago, 0}, {long_ago + 1, 123'456'700}}};
    const std::map<const char*, std::function<void(File&)>> ways{
        {"WRITTEN", [](File&) {}},
        {"SEEN", [](File& file) { (void)file.status(); }},
        {"SYNCED",
         [](File& file) {
             file.sync();
             pause_for(600ms);  // cifsfuse then leaves the time to the server
         }},
        {"REDATED",
         [&](File& file) {
             checked(::futimens(file.fd(), precise.data()), "futimens");
             file.write("more");
             file.sync();
             pause_for(600ms);
         }},
        {"DATED", [&](File& file) { checked(::futimens(file.fd(), precise.data()), "futimens"); }},
        {"TOUCHED", [&](File& file) {
             file.close();
             checked(::utimensat(AT_FDCWD, (here() / "TOUCHED").c_str(), precise.data(), 0),
                     "utimensat");
         }}};
    std::map<const char*, decltype(times_of(""))> shown;
    for (const auto& [name, finish] : ways) {
        {
            File file(here() / name, O_WRONLY | O_CREAT);
            file.write("text");
            finish(file);
        }
        shown[name] = times_of(name);
    }
    unmount();
    for (const auto& [name, times] : shown) EXPECT_EQ(times_of(name), times) << name;
}

TEST_P(Everyday, AWriteMovesOnATimeThatItsOwnDescriptorHasSet) {
    const auto before = std::time(nullptr) - 3;
    for (const bool truncates : {false, true}) {
        File file(here() / (truncates ? "cut" : "written"), O_RDWR | O_CREAT);
        file.write("text");
        const std::array<timespec, 2> times{{{long_ago, 0}, {long_ago, 0}}};
        checked(::futimens(file.fd(), times.data()), "futimens");
        if (truncates) file.resize(0);
        if (!truncates) file.write("later");
        file.close();
    }
    unmount();
    for (const char* name : {"cut", "written"})
        EXPECT_GE(status_of(disk() / name).st_mtime, before) << name;
}

TEST_P(EverydayFullService, ChmodKeepsTheTimeAndItsWriteBitIsStored) {
    write_file(disk() / "f", "text");
    set_modified(disk() / "f", long_ago);
    for (const mode_t mode : {0444, 0644}) {
        checked(::chmod((here() / "f").c_str(), mode), "chmod");
        EXPECT_EQ(status_of(here() / "f").st_mode & S_IWUSR, mode & S_IWUSR);
        unmount();
        EXPECT_EQ(status_of(here() / "f").st_mode & S_IWUSR, mode & S_IWUSR);
        EXPECT_EQ(status_of(disk() / "f").st_mtime, long_ago);
    }
}

TEST_P(Everyday, ReadOnlyFilesAreWrittenOnceThenReplacedAndRemoved) {
    for (const char* name : {"a", "b", "c"}) {
        File file(here() / name, O_WRONLY | O_CREAT | O_EXCL, 0444);
        file.write(name);
        file.close();
    }
    remove_file(here() / "a");
    rename_path(here() / "b", here() / "c");
    EXPECT_TRUE(disk_comes_to_hold({"c"}));
    EXPECT_EQ(read_file(disk() / "c"), "b");
}

TEST_P(Everyday, W13_InodeNumbersAreDistinctAndLast) {
    shell(disk(), "mkdir d; printf 1 > a; printf 2 > b").check();
    write_file(here() / "c", "3");
    const auto number = [&](const char* name) { return status_of(here() / name).st_ino; };
    const ino_t first = number("a");
    EXPECT_EQ((std::set{first, number("b"), number("c"), number("d"), number(".")}).size(), 5);

    EXPECT_EQ(script("cat a b c; find . -iname a -printf %i"), "123" + std::to_string(first));
    append_file(here() / "a", "more");
    rename_path(here() / "a", here() / "d/moved");
    EXPECT_EQ(number("d/moved"), first);
}

TEST_P(EverydayFullService, ReportsTheServersSpace) {
    struct statvfs mounted {};
    struct statvfs actual {};
    checked(::statvfs(here().path.c_str(), &mounted), "statvfs");
    checked(::statvfs(disk().path.c_str(), &actual), "statvfs");
    const auto bytes = [](const struct statvfs& volume) {
        return static_cast<double>(volume.f_blocks * volume.f_frsize);
    };
    // The old commands stop counting at 2 GiB.
    constexpr double old_limit = 2e9;
    EXPECT_LE(bytes(mounted), bytes(actual));
    EXPECT_GE(bytes(mounted), server_has(long_names) ? 0.99 * bytes(actual)
                                                     : std::min(old_limit, 0.99 * bytes(actual)));
    EXPECT_GT(mounted.f_bavail, 0);
    EXPECT_LE(mounted.f_bavail, mounted.f_blocks);
}

}  // namespace
}  // namespace cifsfuse::test
