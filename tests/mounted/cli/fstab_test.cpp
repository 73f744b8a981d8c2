// The helper, as mount(8) and systemd use it.
#include "program.h"

namespace cifsfuse::test {
namespace {

using Fstab = ProgramTest;

TEST_F(Fstab, MountAllTwiceMountsOnceHoweverTheSourceIsSpelt) {
    const Folder files = scratch_folder();
    start_server("", "[User Files]\nread only = no\npath = " + files.path);
    for (const char* start : {R"('//127.0.0.1/User\040Files' $PWD/mnt cifsfuse)",
                              R"('//127.0.0.1/User\040Files' $PWD/mnt fuse.cifs)",
                              "smb://127.0.0.1/User%20Files/ $PWD/mnt cifsfuse"}) {
        sh(std::string("echo ") + start + R"( \
                $LOGIN,uid=nobody,defaults,_netdev,nofail,noatime,x-systemd.automount 0 0 > fstab
            mount -a -T fstab; mount -a -T fstab)")
            .check();
        EXPECT_EQ(occurrences(read_file("/proc/self/mountinfo"), home_ / "mnt"), 1U);
        sh_as_user("echo line >> mnt/mine").check();
        sh("umount mnt").check();
    }
    EXPECT_EQ(read_file(files / "mine"), "line\nline\nline\n");
}

TEST_F(Fstab, AnOrdinaryUserMountsAndUnmountsAUserLine) {
    const Folder& disk = start_server().disk();
    sh(R"(printf 'username=root\npassword=secret\n' > cred; chmod 600 cred
        mkdir old; chown nobody cred old)")
        .check();
    const std::string options = " $PORT,credentials=$PWD/cred,noauto,user,x-gvfs-show 0 0";
    replace_in_etc("fstab",
                   "$SHARE $PWD/mnt fuse.cifs" + options + "\n$SHARE $PWD/old cifsfuse" + options);
    for (const std::string folder : {"mnt", "old"}) {
        EXPECT_TRUE(
            ends_with(sh_as_user("at=$PWD/" + folder +
                                 "; mount $at; echo mine >> $at/f; findmnt $at; umount $at"),
                      0, "nosuid,nodev,noexec"));
        EXPECT_FALSE(is_mounted(home_ / folder));
    }
    EXPECT_EQ(read_file(disk / "f"), "mine\nmine\n");
}

TEST_F(Fstab, AMountIsSuidOrDevOnlyIfThatWasAskedFor) {
    start_server();
    const auto flags_after = [&](const std::string& command) {
        return sh(command +
                  ",$PORT,password=secret $SHARE mnt; findmnt -no VFS-OPTIONS mnt; umount mnt")
            .check();
    };
    const std::string mount = "mount -t fuse.cifs -o ";
    EXPECT_EQ(flags_after(mount + "user=root"), "rw,nosuid,nodev,relatime\n");
    EXPECT_EQ(flags_after(mount + "user=root,nodev,noexec"), "rw,nosuid,nodev,noexec,relatime\n");
    EXPECT_EQ(flags_after(mount + "user=root,users,exec,suid"), "rw,nodev,relatime\n");
    EXPECT_EQ(flags_after("mount.fuse.cifs -o user=root,suid"), "rw,nodev,relatime\n");
    EXPECT_EQ(flags_after("cifsfuse -o user=root,exec,suid,dev"), "rw,relatime\n");
}

TEST_F(Fstab, AUserNameThatMountDropsIsMissedAloud) {
    start_server();
    sh("mkdir both; chown nobody both").check();
    replace_in_etc("fstab",
                   "$SHARE $PWD/mnt fuse.cifs $PORT,user=root%hunter2,users 0 0\n"
                   "$SHARE $PWD/both fuse.cifs $PORT,user,user=root,password=wrong 0 0");
    const std::string advice = "write username= instead of user=";
    const Outcome outcome = sh_as_user("mount $PWD/mnt");
    EXPECT_TRUE(ends_with(outcome, 32, advice));
    EXPECT_FALSE(contains(outcome.output, "hunter2"));
    EXPECT_TRUE(ends_with(sh("mount $PWD/both"), 32, advice));
    EXPECT_EQ(sh("mount -f $PWD/mnt").check(), "");
}

TEST_F(Fstab, SystemdMountsTheAdvisedTypeAfterTheNetwork) {
    start_server();
    EXPECT_EQ(sh(R"(type=$(cifsfuse probe $SHARE -o $LOGIN | tail -1 | awk '{ print $3 }')
        echo //nas/photos /mnt/nas $type guest 0 0 > fstab; mkdir units
        SYSTEMD_FSTAB=$PWD/fstab /lib/systemd/system-generators/systemd-fstab-generator $PWD/units{,,} &> log
        ls units/*/mnt-nas.mount)")
                  .check(),
              "units/remote-fs.target.requires/mnt-nas.mount\n");
}

TEST_F(Fstab, MountsAreFoundByTheTypeThatMadeThem) {
    start_server();
    EXPECT_EQ(sh("mount -t fuse.cifs $SHARE mnt -o $LOGIN; findmnt -no TARGET -t fuse.cifs -M mnt")
                  .check(),
              home_ / "mnt\n");
    sh("umount -a -t fuse.cifs").check();
    EXPECT_FALSE(mounted());
}

TEST_F(Fstab, OnlyTheOldTypeWithoutNetdevDrawsAWarning) {
    EXPECT_TRUE(ends_with(sh("mount -f -t cifsfuse $SHARE mnt -o guest,nofail"), 0,
                          "write the type fuse.cifs or add _netdev"));
    EXPECT_EQ(sh("mount -f -t cifsfuse $SHARE mnt -o guest,_netdev").check(), "");
    EXPECT_EQ(sh("mount -f -t fuse.cifs $SHARE mnt -o guest").check(), "");
}

// mount(8) passes /mnt for //run/data, since /run/data leads there.
TEST_F(Fstab, ASourceThatIsAlsoALocalPathStillNamesTheServer) {
    start_server();
    sh("ln -s /mnt /run/data").check();
    replace_in_etc("fstab", "//run/data $PWD/mnt fuse.cifs $LOGIN,ip=127.0.0.1 0 0");
    EXPECT_TRUE(ends_with(sh("mount.fuse.cifs /run/data . -o guest"), 1, "smb://server/share"));
    EXPECT_EQ(sh("mount $PWD/mnt; findmnt -no SOURCE mnt; rm /run/data").check(), "//run/data\n");
}

TEST_F(Fstab, MountsFlagsAndExitCodesPassThrough) {
    EXPECT_TRUE(ends_with(sh("mount -f -n -t cifsfuse $SHARE mnt -o $LOGIN"), 0));
    EXPECT_TRUE(ends_with(sh("mount -f -t cifsfuse $SHARE mnt -o frobnicate"), 1, "frobnicate"));
    EXPECT_TRUE(ends_with(sh("mount -s -t cifsfuse $SHARE mnt -o frobnicate,nofail,$LOGIN"), 32,
                          "refused"));
    EXPECT_FALSE(mounted());
}

using Remount = ProgramTest;

TEST_F(Remount, SwitchesBetweenReadOnlyAndWritableAndKeepsTheOtherFlags) {
    start_server();
    sh("mount -t fuse.cifs $SHARE mnt -o $LOGIN,ro,noexec,noatime,sync").check();
    const std::string flags = "; findmnt -no OPTIONS mnt";
    const std::string before = sh("true" + flags).check();
    EXPECT_EQ(sh("mount -o remount,rw mnt; touch mnt/f" + flags).check(), "rw" + before.substr(2));
    EXPECT_EQ(
        sh("mount -f -o remount,ro mnt; touch mnt/f; mount -o remount,ro mnt" + flags).check(),
        before);
    EXPECT_TRUE(ends_with(sh("touch mnt/f"), 1, "Read-only"));
}

TEST_F(Remount, DeliversBufferedDataEvenIfAnOpenFileThenPreventsIt) {
    const Folder& disk = start_server().disk();
    sh("cifsfuse $SHARE mnt -o $LOGIN").check();
    const File file(home_ / "mnt/f", O_WRONLY | O_CREAT);
    file.write("buffered");
    EXPECT_TRUE(ends_with(sh("mount -o remount,ro mnt"), 32, "open for writing"));
    EXPECT_EQ(read_file(disk / "f"), "buffered");
}

TEST_F(Remount, FailsIfBufferedDataCannotBeDelivered) {
    Samba& server = start_server();
    sh("cifsfuse $SHARE mnt -o $LOGIN,timeout=1").check();
    const File file(home_ / "mnt/f", O_WRONLY | O_CREAT);
    file.write("buffered");
    server.stop();
    EXPECT_TRUE(ends_with(sh("mount.fuse.cifs $SHARE mnt -o remount,ro"), 32, "not delivered"));
}

TEST_F(Remount, RefusesTheFlagsThatMountDoesNotPassOn) {
    start_server();
    const auto expect_refusals = [&] {
        for (const std::string flag : {"exec", "suid", "dev", "async"}) {
            EXPECT_TRUE(ends_with(sh("mount -o remount," + flag + " $PWD/mnt"), 1,
                                  "change '" + flag + "' by"));
        }
        sh("mount -o remount,ro $PWD/mnt; mount -t fuse.cifs -o remount,rw $SHARE mnt").check();
    };
    sh("mount -t fuse.cifs $SHARE mnt -o $LOGIN,noexec,sync").check();
    expect_refusals();
    replace_in_etc("fstab", "$SHARE $PWD/mnt fuse.cifs $LOGIN,noexec,nosuid,nodev,sync 0 0");
    expect_refusals();
}

TEST_F(Remount, IsNotRefusedForTheFlagsThatMountAdds) {
    start_server();
    replace_in_etc("fstab", "$SHARE $PWD/mnt fuse.cifs $PORT,user=root,password=secret 0 0");
    EXPECT_EQ(
        sh("mount $PWD/mnt; mount -o remount,ro $PWD/mnt; findmnt -no VFS-OPTIONS mnt").check(),
        "ro,nosuid,nodev,relatime\n");
}

TEST_F(Remount, RefusesAnyOtherChangeByName) {
    start_server();
    replace_in_etc("fstab", "$SHARE $PWD/mnt cifsfuse $LOGIN,uid=nobody,user,exec,_netdev 0 0");
    sh("mount $PWD/mnt; mount -o remount,ro,soft,uid=65534 $PWD/mnt").check();
    for (const std::string option : {"uid=0", "noexec", "cache=none", "password=hunter2"}) {
        const Outcome outcome = sh("mount -o remount,rw," + option + " $PWD/mnt");
        EXPECT_TRUE(
            ends_with(outcome, 1, "change '" + option.substr(0, option.find('=')) + "' by"));
        EXPECT_FALSE(contains(outcome.output, "hunter2"));
    }
    EXPECT_TRUE(ends_with(sh_as_user("cifsfuse $SHARE mnt -o remount,rw"), 1, "only root"));
    EXPECT_TRUE(ends_with(sh("cifsfuse $SHARE . -o remount,rw"), 1, "not a cifsfuse mount"));
    EXPECT_TRUE(ends_with(sh("touch mnt/f"), 1, "Read-only"));
}

}  // namespace
}  // namespace cifsfuse::test
