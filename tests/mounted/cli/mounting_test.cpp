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

TEST_F(Mounting, AKilledDaemonsMountIsExplained) {
    start_server();
    sh("cifsfuse $SHARE mnt -o $LOGIN,actimeo=0").check();
    ::kill(std::stoi(daemons()), SIGKILL);
    ASSERT_TRUE(eventually([] { return daemons().empty(); }));
    EXPECT_TRUE(ends_with(sh("cifsfuse $SHARE mnt -o $LOGIN"), 32, "fusermount3 -u"));
    EXPECT_TRUE(ends_with(sh("cifsfuse status mnt"), 32, "fusermount3 -u"));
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

TEST_F(Mounting, AnSmb2ServerPointsToTheKernelsClient) {
    start_server("server max protocol = SMB3\nserver min protocol = SMB2_02");
    EXPECT_TRUE(ends_with(sh("cifsfuse $SHARE mnt -o $LOGIN"), 32, "mount -t cifs"));
    EXPECT_TRUE(
        ends_with(sh("cifsfuse probe $SHARE -o $LOGIN"), 0, "mount -t cifs //127.0.0.1/data"));
}

TEST_F(Mounting, WrongUsageExitsWithOneBeforeAnyConnection) {
    EXPECT_TRUE(ends_with(sh("cifsfuse"), 1, "--help"));
    EXPECT_TRUE(ends_with(sh("cifsfuse $SHARE mnt -o guest,usernme=x"), 1, "'username'"));
    EXPECT_TRUE(ends_with(sh("cifsfuse $SHARE mnt -o guest,seal"), 1, "cannot encrypt"));
    EXPECT_TRUE(ends_with(sh("cifsfuse $SHARE absent -o guest"), 1, "absent does not exist"));
    EXPECT_TRUE(ends_with(sh("touch file; cifsfuse $SHARE file -o guest"), 1, "not a folder"));
    EXPECT_TRUE(
        ends_with(sh("cifsfuse $SHARE mnt -o credentials=absent"), 1, "absent: No such file"));
    EXPECT_TRUE(ends_with(sh_as_user("cifsfuse $SHARE . -o guest"), 1, "write permission"));
    EXPECT_EQ(sh("cifsfuse --version").check(), "cifsfuse 1.0.0\n");
}

using Fstab = ProgramTest;

TEST_F(Fstab, MountAllTwiceMountsOnceHoweverTheSourceIsSpelt) {
    const Folder files = scratch_folder();
    start_server("", "[User Files]\nread only = no\npath = " + files.path);
    for (const std::string source :
         {R"(//127.0.0.1/User\040Files)", "smb://127.0.0.1/User%20Files/"}) {
        sh("echo '" + source + R"(' $PWD/mnt cifsfuse \
                $LOGIN,uid=nobody,defaults,_netdev,nofail,noatime,x-systemd.automount 0 0 > fstab
            mount -a -T fstab; mount -a -T fstab)")
            .check();
        EXPECT_EQ(occurrences(read_file("/proc/self/mountinfo"), home_ / "mnt"), 1U);
        sh_as_user("echo line >> mnt/mine").check();
        sh("umount mnt").check();
    }
    EXPECT_EQ(read_file(files / "mine"), "line\nline\n");
}

TEST_F(Fstab, AnOrdinaryUserMountsAndUnmountsAUserLine) {
    const Folder& disk = start_server().disk();
    sh(R"(mkdir etc; printf 'username=root\npassword=secret\n' > cred; chown nobody cred; chmod 600 cred
        echo $SHARE $PWD/mnt cifsfuse $PORT,credentials=$PWD/cred,noauto,user,x-gvfs-show 0 0 > etc/fstab
        mount -t overlay tests -o lowerdir=$PWD/etc:/etc /etc)")
        .check();
    const Outcome outcome =
        sh_as_user("mount $PWD/mnt; echo mine > mnt/f; findmnt mnt; umount $PWD/mnt");
    sh("umount -l /etc").check();
    EXPECT_TRUE(ends_with(outcome, 0, "nosuid,nodev,noexec"));
    EXPECT_EQ(read_file(disk / "f"), "mine\n");
    EXPECT_FALSE(mounted());
}

TEST_F(Fstab, MountsFlagsAndExitCodesPassThrough) {
    EXPECT_TRUE(ends_with(sh("mount -f -n -t cifsfuse $SHARE mnt -o $LOGIN"), 0));
    EXPECT_TRUE(ends_with(sh("mount -f -t cifsfuse $SHARE mnt -o frobnicate"), 1, "frobnicate"));
    EXPECT_TRUE(ends_with(sh("mount -s -t cifsfuse $SHARE mnt -o frobnicate,nofail,$LOGIN"), 32,
                          "refused"));
    EXPECT_FALSE(mounted());
}

}  // namespace
}  // namespace cifsfuse::test
