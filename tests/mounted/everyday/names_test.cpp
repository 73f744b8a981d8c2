// What may be in a name, and when two names are one.
#include <algorithm>

#include "everyday.h"

namespace cifsfuse::test {
namespace {

// Each file holds its own name.
void write_named_files(const Folder& folder, const Names& names) {
    for (const auto& name : names) write_file(folder / name, name);
}

void expect_named_files(const Folder& folder, Names names) {
    std::sort(names.begin(), names.end());
    EXPECT_EQ(names_in(folder.path), names);
    for (const auto& name : names) EXPECT_EQ(read_file(folder / name), name);
}

TEST_P(EverydayLongNames, KeepsLongNamesAndTheirCase) {
    const Names names{"Two Words.tar.gz", ".hidden", "a+b=[c],d;e", std::string(255, 'n'), "Größe"};
    write_named_files(here(), names);
    expect_named_files(disk(), names);
    unmount();
    expect_named_files(here(), names);
}

TEST_P(EverydayUnicode, NamesMayBeAnyOfUnicode) {
    const Names names{"Отчёт", "日本語", "🎵.mp3", "e\u0301", "\u00e9"};
    write_named_files(here(), names);
    expect_named_files(disk(), names);
    unmount();
    expect_named_files(here(), names);
}

TEST_P(EverydayUnicode, W3_NamesMayHoldWhatWindowsForbids) {
    const Names names{"a*",  "a?",   "12:30",  "say \"x\"", "<|>",
                      "dot", "dot.", "space ", "tab\there"};
    write_named_files(here(), names);
    EXPECT_EQ(names_in(disk().path).size(), names.size());
    unmount();
    expect_named_files(here(), names);
}

// mount.cifs has no stand-in for it either.
TEST_P(EverydayWindowsRules, ABackslashNeverActsAsASeparator) {
    make_folder(disk() / "d");
    EXPECT_EQ(error_from([&] { write_file(here() / "d\\f", ""); }), EINVAL);
    EXPECT_EQ(names_in(disk() / "d"), Names{});
}

TEST_P(Everyday, W3_AWildcardRemovesAndRenamesNothingElse) {
    const Names bystanders{"ab", "ac.txt"};
    write_named_files(disk(), bystanders);
    for (const char* pattern : {"a*", "a?", "a<", "a>", "ac\"txt", "*"}) {
        // Without Unicode such a name cannot exist, which is as safe.
        if (error_from([&] { write_file(here() / pattern, ""); }) == 0) {
            rename_path(here() / pattern, here() / "moved");
            rename_path(here() / "moved", here() / pattern);
            remove_file(here() / pattern);
        }
        EXPECT_NE(error_from([&] { remove_file(here() / pattern); }), 0) << pattern;
    }
    expect_named_files(disk(), bystanders);
}

TEST_P(EverydayWindowsRules, W4_TwoSpellingsAreOneFile) {
    write_file(disk() / "readme", "first");
    const File lower(here() / "readme", O_RDWR);
    EXPECT_EQ(status_of(here() / "README").st_ino, lower.status().st_ino);
    lower.write_at(0, "FIRST");
    EXPECT_EQ(read_file(here() / "README"), "FIRST");
    EXPECT_EQ(error_from([&] { File(here() / "ReadMe", O_WRONLY | O_CREAT | O_EXCL).close(); }),
              EEXIST);
    remove_file(here() / "README");
    // While it is open, only an invalidation can take the other spelling from the kernel.
    EXPECT_TRUE(eventually([&] { return !exists(here() / "readme"); }));

    write_file(here() / "closed", "x");
    remove_file(here() / "CLOSED");
    EXPECT_FALSE(exists(here() / "closed"));
}

TEST_P(EverydayLongNames, W4_ARenameMayChangeOnlyTheCase) {
    shell(disk(), "printf kept > readme; mkdir docs").check();
    EXPECT_EQ(script("mv readme README; mv -T docs Docs; ls; cat README"), "Docs\nREADME\nkept");
    EXPECT_EQ(names_in(disk().path), (Names{"Docs", "README"}));
}

}  // namespace
}  // namespace cifsfuse::test
