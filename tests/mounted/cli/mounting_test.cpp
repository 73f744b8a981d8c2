// The mount command and its daemon.
#include <csignal>

#include "program.h"

namespace cifsfuse::test {
namespace {

using Mounting = ProgramTest;

TEST_F(Mounting, ReturnsOnceTheShareIsUsable) {
    write_file(start_server().disk() / "f", "hello");
    EXPECT_EQ(sh("cifsfuse $SHARE mnt -o $LOGIN; cat mnt/f").check(), "hello");
    const std::string line = sh("findmnt -no SOURCE,FSTYPE,VFS-OPTIONS mnt").check();
    EXPECT_TRUE(line.starts_with("//127.0.0.1/data fuse.cifs rw,nosuid,nodev")) << line;
    EXPECT_TRUE(ends_with(sh("cifsfuse $SHARE ./mnt/ -o $LOGIN"), 32, "already mounted"));
}

TEST_F(Mounting, AnOrdinaryUserMountsAFolderByUrl) {
    const Folder& disk = start_server().disk();
    make_folder(disk / "My Files");
    EXPECT_TRUE(ends_with(sh_as_user(R"(
        PASSWD=secret cifsfuse "smb://root@127.0.0.1:${PORT#*=}/data/My%20Files" mnt
        echo mine > mnt/f; stat -c %U:%G mnt/f; fusermount3 -u mnt)"),
                          0, "nobody:nogroup"));
    EXPECT_EQ(read_file(disk / "My Files/f"), "mine\n");
}

// As under Yama, the daemon may not see which system call a program is in.
TEST_F(Mounting, W4_MvChangesCaseWithoutTheRightToTrace) {
    const Folder disk = start_server().disk();
    write_file(disk / "readme", "kept");
    sh("setpriv --bounding-set -sys_ptrace cifsfuse $SHARE mnt -o $LOGIN,noperm").check();
    sh_as_user("mv mnt/readme mnt/README").check();
    EXPECT_TRUE(ends_with(sh_as_user("cp mnt/README mnt/readme"), 1, "same file"));
    EXPECT_EQ(names_in(disk.path), Names{"README"});
    EXPECT_EQ(read_file(disk / "README"), "kept");
}

TEST_F(Mounting, TheKernelEnforcesModesUnlessNoperm) {
    write_file(start_server().disk() / "f", "private");
    sh("cifsfuse $SHARE mnt -o $LOGIN,uid=daemon,file_mode=0600").check();
    EXPECT_TRUE(ends_with(sh_as_user("cat mnt/f"), 1, "Permission denied"));
    sh("umount mnt; cifsfuse $SHARE mnt -o $LOGIN,uid=daemon,file_mode=0600,noperm").check();
    EXPECT_TRUE(ends_with(sh_as_user("cat mnt/f"), 0, "private"));
}

TEST_F(Mounting, TheDaemonKeepsNothingOfItsCaller) {
    start_server();
    // The pipe closes, and the command substitution ends, only if the daemon lets go of it.
    sh(R"(output=$(PASSWD=secret SUDO_COMMAND="x $LOGIN" env -u LOGIN cifsfuse $SHARE "$PWD/mnt" \
              -o $LOGIN 2>&1 7>&1 8> inherited))")
        .check();
    const std::string process = "/proc/" + std::to_string(std::stoi(daemons()));
    EXPECT_EQ(run({"readlink", process + "/cwd"}).check(), "/\n");
    EXPECT_FALSE(contains(run({"ls", "-l", process + "/fd"}).check(), "inherited"));
    EXPECT_PRED2(contains, read_file(process + "/cmdline"), home_ / "mnt");
    for (const char* name : {"/cmdline", "/environ", "/mountinfo"}) {
        EXPECT_FALSE(contains(read_file(process + name), user_password)) << name;
    }
    EXPECT_TRUE(ends_with(sh("prlimit --core --noheadings --raw -o SOFT,HARD --pid " + daemons()),
                          0, "0 0"));
}

TEST_F(Mounting, EachStopSignalDeliversDataAndUnmounts) {
    const Folder& disk = start_server().disk();
    for (const int signal : {SIGTERM, SIGINT, SIGHUP}) {
        sh("env --default-signal cifsfuse $SHARE mnt -o $LOGIN").check();
        const File file(home_ / "mnt/f", O_WRONLY | O_CREAT | O_TRUNC);
        file.write(std::to_string(signal));
        ::kill(std::stoi(daemons()), signal);
        ASSERT_TRUE(eventually([] { return daemons().empty(); }));
        EXPECT_FALSE(mounted());
        EXPECT_EQ(read_file(disk / "f"), std::to_string(signal));
    }
}

TEST_F(Mounting, EndingTheWaitingCommandLeavesNothingBehind) {
    const UniqueFd silent_server = listen_on(endpoint_);
    for (const int signal : {SIGINT, SIGKILL}) {
        Process command(script("exec cifsfuse $SHARE mnt -o $LOGIN,retry=600"));
        ASSERT_TRUE(eventually([] { return occurrences(daemons(), "\n") == 2; }));
        command.signal(signal);
        EXPECT_EQ(command.wait(20s), 128 + signal);
        EXPECT_TRUE(eventually([] { return daemons().empty(); }));
        EXPECT_FALSE(mounted());
    }
}

// The kernel still answers stat() from its cache.
TEST_F(Mounting, AKilledDaemonsMountIsExplainedAndReplaced) {
    write_file(start_server().disk() / "f", "again");
    sh("cifsfuse $SHARE mnt -o $LOGIN,actimeo=600; stat mnt").check();
    kill_daemon();
    EXPECT_TRUE(ends_with(sh("cifsfuse status mnt"), 32, "fusermount3 -u"));
    EXPECT_TRUE(
        ends_with(sh("mount -f -t fuse.cifs $SHARE mnt -o $LOGIN; ls mnt"), 2, "not connected"));
    EXPECT_TRUE(ends_with(sh("mount -t fuse.cifs $SHARE mnt -o $LOGIN; cat mnt/f"), 0, "again"));
    EXPECT_EQ(occurrences(read_file("/proc/self/mountinfo"), home_ / "mnt"), 1U);
}

TEST_F(Mounting, AUsersDeadMountIsReplacedByThatUserOrByRoot) {
    write_file(start_server().disk() / "f", "again");
    const std::string mount = "cifsfuse $SHARE mnt -o $LOGIN; cat mnt/f";
    sh_as_user(mount).check();
    EXPECT_TRUE(ends_with(sh(mount), 32, "already mounted"));
    kill_daemon();
    EXPECT_TRUE(ends_with(sh_as_user(mount), 0, "again"));
    kill_daemon();
    EXPECT_TRUE(ends_with(sh(mount), 0, "again"));
    kill_daemon();
    EXPECT_TRUE(ends_with(sh_as_user(mount), 32, "sudo umount -l"));
}

// A daemon in another network namespace cannot be asked.
TEST_F(Mounting, AMountWhoseDaemonIsOutOfReachIsNotDead) {
    start_server();
    sh("cifsfuse $SHARE mnt -o $LOGIN").check();
    EXPECT_TRUE(
        ends_with(sh("unshare --net cifsfuse $SHARE mnt -o $LOGIN"), 32, "already mounted"));
}

TEST_F(Mounting, WhatKeepsAUserFromMountingIsNamed) {
    start_server();
    replace_in_etc("fuse.conf", "#user_allow_other");
    const std::string mount = "cifsfuse $SHARE mnt -o $LOGIN";
    const Outcome others = sh_as_user(mount + ",allow_other");
    EXPECT_TRUE(ends_with(others, 32, "add the line user_allow_other to /etc/fuse.conf"));
    EXPECT_FALSE(contains(others.output, "write")) << others;
    EXPECT_TRUE(ends_with(sh_as_user("setpriv --no-new-privs " + mount), 32, "NoNewPrivileges"));
    EXPECT_TRUE(ends_with(sh_as_user("chmod 500 mnt; " + mount), 1, "chmod u+w"));
    sh("mkdir roots; mkdir -m 1777 sticky").check();
    for (const std::string folder : {"roots", "sticky"}) {
        EXPECT_TRUE(ends_with(sh_as_user("cifsfuse $SHARE " + folder + " -o $LOGIN"), 1,
                              "sudo chown nobody " + home_ / folder));
    }
    sh("chmod 700 mnt; chmod 600 /dev/fuse").check();
    EXPECT_TRUE(ends_with(sh_as_user(mount), 32, "chmod 666 /dev/fuse"));
}

TEST_F(Mounting, AFailureNamesItsCauseInAtMostTwoLines) {
    start_server();
    for (const auto& [arguments, words] : {
             std::pair{"$SHARE mnt -o $LOGIN,password=wrong", "password"},
             std::pair{"$SHARE mnt -o $LOGIN,password='\"secret\"'", "quotes"},
             std::pair{"$SHARE mnt -o $LOGIN,password='secret '", "space"},
             std::pair{"$SHARE mnt -o $PORT,guest", "username="},
             std::pair{"$SERVER/nosuch mnt -o $LOGIN", "nosuch"},
             std::pair{"$SHARE/absent mnt -o $LOGIN", "absent"},
             std::pair{"$SHARE mnt -o $LOGIN,port=9", "refused"},
         }) {
        const Outcome outcome = sh(std::string("cifsfuse ") + arguments);
        EXPECT_TRUE(ends_with(outcome, 32, words));
        EXPECT_LE(occurrences(outcome.output, "\n"), 2U) << outcome;
        EXPECT_FALSE(contains(outcome.output, user_password) || mounted()) << outcome;
    }
}

TEST_F(Mounting, AnSmb2ServerIsMountedUnlessVersRulesItOut) {
    start_server("server max protocol = SMB3\nserver min protocol = SMB2_02");
    EXPECT_TRUE(ends_with(sh("cifsfuse $SHARE mnt -o $LOGIN,vers=1.0"), 32, "vers=3.1.1"));
    const Outcome report = sh("cifsfuse probe $SHARE -o $LOGIN");
    EXPECT_TRUE(ends_with(report, 0, "SMB 3.1.1"));
    EXPECT_FALSE(contains(report.output, "mount -t cifs"));
    EXPECT_TRUE(ends_with(sh("cifsfuse $SHARE mnt -o $LOGIN"), 0));
    EXPECT_TRUE(mounted());
}

TEST_F(Mounting, WrongUsageExitsWithOneBeforeAnyConnection) {
    EXPECT_TRUE(ends_with(sh("cifsfuse"), 1, "--help"));
    EXPECT_TRUE(ends_with(sh("cifsfuse $SHARE mnt -o guest,usernme=x"), 1, "'username'"));
    EXPECT_TRUE(ends_with(sh("cifsfuse $SHARE mnt -o guest,multichannel"), 1, "one connection"));
    EXPECT_TRUE(ends_with(sh("cifsfuse $SHARE absent -o guest"), 1, "absent does not exist"));
    EXPECT_TRUE(ends_with(sh("touch file; cifsfuse $SHARE file -o guest"), 1, "not a folder"));
    EXPECT_TRUE(
        ends_with(sh("cifsfuse $SHARE mnt -o credentials=absent"), 1, "absent: No such file"));
    EXPECT_TRUE(ends_with(sh_as_user("cifsfuse $SHARE . -o guest"), 1, "write permission"));
    EXPECT_EQ(sh("cifsfuse --version").check(), "cifsfuse 1.1.0\n");
}

}  // namespace
}  // namespace cifsfuse::test
