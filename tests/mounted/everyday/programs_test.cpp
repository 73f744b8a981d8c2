// Real programs, which check their own work.
#include "everyday.h"

namespace cifsfuse::test {
namespace {

TEST_P(Everyday, TarCopiesATreeAndSeesNoFalseChange) {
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

TEST_P(Everyday, TarUnpacksOverExistingFiles) {
    const Folder local = scratch_folder();
    shell(local,
          "mkdir -p T/SUB; seq 900 | tee T/A T/SUB/B T/RO; chmod 444 T/RO;"
          "touch -d @1300000000 T/A; tar cf archive T")
        .check();
    shell(disk(), "mkdir -p T/SUB; seq 5000 | tee T/A T/SUB/B").check();
    const std::string unpack = "tar xf " + local / "archive" + " --no-same-owner;";
    EXPECT_EQ(script(unpack + unpack), "");
    unmount();
    EXPECT_EQ(shell(disk(), "diff -r T " + local / "T" + "; stat -c %Y T/A").check(),
              "1300000000\n");
}

TEST_P(Everyday, VimSavesInPlaceAndByRenaming) {
    shell(disk(), "echo one > A; echo one > B").check();
    script(R"(
        edit() { vim -Nes -u NONE -i NONE -n -c "set writebackup backupcopy=$1" -c s/one/three/ -c wq $2; }
        edit yes A; edit no B)");
    EXPECT_EQ(read_file(disk() / "A") + read_file(disk() / "B"), "three\nthree\n");
    EXPECT_TRUE(disk_comes_to_hold({"A", "B"}));
}

TEST_P(EverydayLongNames, RsyncCopiesUpdatesAndDeletes) {
    const Folder local = scratch_folder();
    shell(local,
          "mkdir d; for f in a .hidden ro gone d/b; do seq 99 > $f; done; chmod 444 ro;"
          "touch -d @1300000000 a .hidden ro gone d/b")
        .check();
    const std::string rsync = "rsync -rtp --delete --out-format=%n " + local.path + "/ .";
    const std::string compare = "diff -r . " + local.path;
    script(rsync);
    EXPECT_EQ(shell(disk(), compare).check(), "");

    shell(local,
          "rm gone; for f in a .hidden ro d/b; do seq 200 > $f; touch -d @1400000000 $f; done")
        .check();
    script(rsync);
    EXPECT_EQ(shell(disk(), compare).check(), "");
    unmount();
    EXPECT_EQ(script(rsync + " | grep -v /$ || true"), "") << "these were copied again";
}

TEST_P(EverydayLongNames, SedAndGioSaveOverFiles) {
    shell(disk(), "mkdir d; echo 1 | tee a .rc d/a").check();
    script("sed -i s/1/2/ a .rc d/a");
    EXPECT_EQ(shell(disk(), "cat a .rc d/a").check(), "2\n2\n2\n");
    script("for f in a .rc d/a; do echo 3 | GIO_USE_VFS=local gio save $f; done");
    unmount();
    EXPECT_EQ(shell(disk(), "grep -r . | LC_ALL=C sort").check(), ".rc:3\na:3\nd/a:3\n");
}

TEST_P(EverydayLongNames, SqliteWritesADatabase) {
    script(R"(sqlite3 db 'create table t(a);
        insert into t select randomblob(999) from generate_series(1, 60);
        delete from t where rowid > 20')");
    unmount();
    EXPECT_EQ(shell(disk(), "sqlite3 db 'pragma integrity_check; select count(*) from t'").check(),
              "ok\n20\n");
}

TEST_P(EverydayLongNames, HiddenAndReadOnlyFilesReplaceEachOther) {
    shell(disk(), "mkdir d").check();
    for (const std::string from : {"s", ".s", "d/.s"}) {
        for (const std::string to : {"t", ".t"}) {
            File(here() / from, O_WRONLY | O_CREAT, to == "t" ? 0444 : 0644).write(from + to);
            if (!exists(here() / to)) write_file(here() / to, "first");
            rename_path(here() / from, here() / to);
            EXPECT_EQ(read_file(disk() / to), from + to);
        }
    }
    EXPECT_TRUE(disk_comes_to_hold({".t", "d", "t"}));
}

TEST_P(Everyday, FallocateLeavesNoHoleAndKeepsTheData) {
    File file(here() / "F", O_RDWR | O_CREAT);
    file.write("head");
    checked(::fallocate(file.fd(), 0, 0, 30'000), "fallocate");
    EXPECT_EQ(file.status().st_size, 30'000);
    file.close();
    EXPECT_GE(status_of(disk() / "F").st_blocks * 512, 30'000);
    EXPECT_EQ(difference(read_file(disk() / "F"), "head" + std::string(29'996, '\0')), "");
}

}  // namespace
}  // namespace cifsfuse::test
