// Making, listing, renaming and removing.
//
// Names that a test looks for in a listing are in capitals, as LANMAN 1.0 lists every name.
#include <dirent.h>

#include <cstdio>

#include "everyday.h"

namespace cifsfuse::test {
namespace {

TEST_P(Everyday, MakesListsAndRemovesFolders) {
    EXPECT_EQ(names_in(here().path), Names{});
    make_folder(here() / "A");
    make_folder(here() / "A/B");
    write_file(here() / "A/B/F.TXT", "deep");
    EXPECT_EQ(read_file(disk() / "A/B/F.TXT"), "deep");
    unmount();
    EXPECT_EQ(script("find . -printf '%p %y\\n'"), ". d\n./A d\n./A/B d\n./A/B/F.TXT f\n");
    script("rm -r A");
    EXPECT_EQ(names_in(disk().path), Names{});
}

TEST_P(Everyday, W7_W47_W48_W66_W67_ListsAFolderOfManyPages) {
    make_folder(disk() / "d");
    for (std::size_t i = 0; i < 700; ++i) {
        const std::string filler(server_has(long_names) ? i % 200 : i % 3, 'X');
        write_file(disk() / ("d/" + std::to_string(i) + filler), "");
    }
    EXPECT_EQ(names_in(here() / "d"), names_in(disk() / "d"));
}

TEST_P(Everyday, RemovingEntriesWhileListingSkipsNone) {
    make_folder(disk() / "d");
    for (int i = 0; i < 150; ++i) write_file(disk() / ("d/" + std::to_string(i)), "");
    const File folder(here() / "d", O_RDONLY | O_DIRECTORY);
    alignas(dirent64) char few[256];
    while (const auto size = checked(::getdents64(folder.fd(), few, sizeof few), "getdents64")) {
        for (const char* at = few; at < few + size;) {
            const auto* entry = reinterpret_cast<const dirent64*>(at);
            if (entry->d_name[0] != '.') remove_file(here() / "d/" + entry->d_name);
            at += entry->d_reclen;
        }
    }
    EXPECT_EQ(names_in(disk() / "d"), Names{});
}

TEST_P(Everyday, W32_FailuresHaveTheirUsualCodes) {
    shell(disk(), "mkdir -p full/inner empty; touch f").check();
    EXPECT_EQ(error_from([&] { (void)read_file(here() / "absent"); }), ENOENT);
    EXPECT_EQ(error_from([&] { write_file(here() / "absent/f", ""); }), ENOENT);
    EXPECT_EQ(error_from([&] { (void)read_file(here() / "f/f"); }), ENOTDIR);
    EXPECT_EQ(error_from([&] { make_folder(here() / "f"); }), EEXIST);
    EXPECT_EQ(error_from([&] { remove_file(here() / "empty"); }), EISDIR);
    EXPECT_EQ(error_from([&] { remove_folder(here() / "full"); }), ENOTEMPTY);
    EXPECT_EQ(error_from([&] { write_file(here() / std::string(256, 'n'), ""); }), ENAMETOOLONG);
    EXPECT_EQ(names_in(disk().path), (Names{"empty", "f", "full"}));
}

TEST_P(Everyday, W5_RenamesOverAFileInTheSameFolderAndInAnother) {
    shell(disk(), "mkdir d; printf one > a; printf two > b; printf three > d/c").check();
    rename_path(here() / "a", here() / "b");
    EXPECT_EQ(read_file(disk() / "b"), "one");
    rename_path(here() / "d/c", here() / "b");
    EXPECT_EQ(read_file(disk() / "b"), "three");
    EXPECT_EQ(read_file(here() / "b"), "three");
    EXPECT_TRUE(disk_comes_to_hold({"b", "d"}));
    EXPECT_EQ(names_in(disk() / "d"), Names{});
}

TEST_P(Everyday, ARenameThatFailsLeavesBothSidesIntact) {
    shell(disk(), "mkdir d e; printf 1 > a; printf 2 > b; printf 3 > d/f; printf 4 > e/g").check();
    EXPECT_EQ(error_of(::renameat2(AT_FDCWD, (here() / "a").c_str(), AT_FDCWD,
                                   (here() / "b").c_str(), RENAME_NOREPLACE)),
              EEXIST);
    EXPECT_EQ(error_from([&] { rename_path(here() / "d", here() / "e"); }), ENOTEMPTY);
    EXPECT_EQ(shell(disk(), "ls -A; cat a b d/f e/g").check(), "a\nb\nd\ne\n1234");
}

TEST_P(Everyday, RenamesAFolderOverAnEmptyOne) {
    shell(disk(), "mkdir d e; printf kept > d/f").check();
    EXPECT_EQ(read_file(here() / "d/f"), "kept");
    rename_path(here() / "d", here() / "e");
    EXPECT_EQ(read_file(here() / "e/f"), "kept");
    EXPECT_EQ(shell(disk(), "ls -A; cat e/f").check(), "e\nkept");
}

TEST_P(Everyday, AnOpenFileFollowsItsRenameAndItsFolders) {
    make_folder(here() / "d");
    File file(here() / "d/a", O_RDWR | O_CREAT);
    file.write("one ");
    rename_path(here() / "d/a", here() / "d/b");
    file.write("two ");
    rename_path(here() / "d", here() / "e");
    file.write("three");
    file.close();
    EXPECT_EQ(shell(disk(), "find . -type f; cat e/b").check(), "./e/b\none two three");
}

TEST_P(Everyday, RenamesOverAnOpenFile) {
    write_file(disk() / "DOC", "old");
    File reader(here() / "DOC", O_RDONLY);
    write_file(here() / "temp", "new");
    rename_path(here() / "temp", here() / "DOC");
    EXPECT_EQ(read_file(here() / "DOC"), "new");
    EXPECT_EQ(reader.contents(), "old");
    EXPECT_EQ(names_in(here().path), Names{"DOC"});
    reader.close();
    EXPECT_TRUE(disk_comes_to_hold({"DOC"}));
    EXPECT_EQ(read_file(disk() / "DOC"), "new");
}

TEST_P(Everyday, W51_DeletesAnOpenFileAndReusesItsName) {
    write_file(disk() / "f", "old");
    File file(here() / "f", O_RDWR);
    remove_file(here() / "f");
    EXPECT_EQ(names_in(here().path), Names{});
    write_file(here() / "f", "new");
    file.write_at(3, "er");
    EXPECT_EQ(file.contents(), "older");
    EXPECT_EQ(file.status().st_nlink, 0);
    file.close();
    EXPECT_TRUE(disk_comes_to_hold({"f"}));
    EXPECT_EQ(read_file(disk() / "f"), "new");
}

// The kernel tells a file system of a close only after close() has returned.
TEST_P(Everyday, ClosesThenRenamesAndRemovesAtOnce) {
    for (int round = 0; round < 10; ++round) {
        make_folder(here() / "d");
        write_file(here() / "d/t", std::to_string(round));
        rename_path(here() / "d/t", here() / "d/u");
        ASSERT_EQ(read_file(here() / "d/u"), std::to_string(round));
        rename_path(here() / "d", here() / "e");
        remove_file(here() / "e/u");
        remove_folder(here() / "e");
    }
    EXPECT_TRUE(disk_comes_to_hold({}));
}

}  // namespace
}  // namespace cifsfuse::test
