// Machines that lack things: iconv's tables, address space, room for rescued data.
#include <sys/mount.h>

#include <cstdlib>
#include <string>

#include "program.h"

namespace cifsfuse::test {
namespace {

class SmallMachines : public ProgramTest {
protected:
    ~SmallMachines() override {
        if (!hidden_.empty()) ::umount2(hidden_.c_str(), MNT_DETACH);
    }

    // Puts an empty folder in its place, for this program and its children only.
    void hide(const std::string& folder) {
        checked(::mount("tests", folder.c_str(), "tmpfs", 0, "mode=1777"), "hiding " + folder);
        hidden_ = folder;
    }
    void remove_code_pages() {
        hide(sh(R"(libc=$(ldd /bin/sh | grep -o '/.*/libc\.so'); echo -n ${libc%/*}/gconv)")
                 .check());
        ASSERT_NE(sh("iconv -t CP850 /dev/null").status, 0);
    }

private:
    std::string hidden_;
};

TEST_F(SmallMachines, AUnicodeServerNeedsNoCodePage) {
    const Samba& server = start_server();
    remove_code_pages();
    for (const std::string options : {"vers=1.0", "vers=1.0,codepage=437"}) {
        EXPECT_EQ(
            sh("cifsfuse $SHARE mnt -o $LOGIN," + options + "; touch mnt/Grüße; ls mnt; umount mnt")
                .check(),
            "Grüße\n");
    }
    EXPECT_EQ(names_in(server.disk().path), Names{"Grüße"});
    EXPECT_TRUE(ends_with(sh("cifsfuse probe $SHARE -o $LOGIN"), 0, "To mount it"));
    EXPECT_TRUE(ends_with(sh("cifsfuse shares $SERVER -o $LOGIN"), 0, "data"));
    EXPECT_EQ(sh("cifsfuse servers --json").check(), "[]\n");
}

TEST_F(SmallMachines, ANameThatNeedsAMissingCodePageIsAnErrorWithItsCure) {
    const Samba& server = start_server("unicode = no\ndos charset = CP850");
    make_folder(server.disk() / "d");
    write_file(server.disk() / "d/Grüße", "");
    write_file(server.disk() / "d/plain", "text");
    // This server goes on loading tables, so only the daemon is made to miss it.
    write_file(home_ / "gconv-modules", "alias CP850// ABSENT//\n");
    checked(::setenv("GCONV_PATH", home_.path.c_str(), 1), "setenv");
    const Mount mount(endpoint_);
    ::unsetenv("GCONV_PATH");
    EXPECT_EQ(read_file(mount / "d/plain"), "text");
    EXPECT_EQ(error_from([&] { (void)names_in(mount / "d"); }), EIO);
    EXPECT_EQ(error_from([&] { (void)status_of(mount / "d/Grüße"); }), EIO);
    EXPECT_EQ(error_from([&] { write_file(mount / "Größe", ""); }), EIO);
    EXPECT_PRED2(contains, mount.log(),
                 "code page CP850, which this machine's iconv lacks; install");
    EXPECT_EQ(names_in(server.disk().path), Names{"d"});
}

TEST_F(SmallMachines, ALanmanPasswordThatNeedsAMissingCodePageSaysSo) {
    start_server("lanman auth = yes");
    remove_code_pages();
    EXPECT_TRUE(ends_with(sh("cifsfuse $SHARE mnt -o $LOGIN,sec=lanman,password=grün"), 32,
                          "gconv modules"));
}

TEST_F(SmallMachines, ThreadsTakeLittleAddressSpace) {
    start_server();
    sh("ulimit -s 65536; cifsfuse $SHARE mnt -o $LOGIN; echo x > mnt/f; ls mnt").check();
    // A thread that waits in a system call shows its stack pointer there.
    const Outcome stacks = sh(R"(python3 -c '
import os, sys
for pid in sys.argv[1:]:
    maps = [[int(n, 16) for n in line.split()[0].split("-")] for line in open(f"/proc/{pid}/maps")]
    for thread in set(os.listdir(f"/proc/{pid}/task")) - {pid}:
        call = open(f"/proc/{pid}/task/{thread}/syscall").read().split()
        if len(call) < 3: continue
        start, end = next(m for m in maps if m[0] <= int(call[-2], 16) < m[1])
        print("small" if int(call[-2], 16) - start < 8 << 20 else "large")
' $(pgrep -x cifsfuse))");
    EXPECT_TRUE(ends_with(stacks, 0, "small"));
    EXPECT_FALSE(contains(stacks.output, "large"));
}

TEST_F(SmallMachines, ALogThatOutgrowsTheLimitOnFilesDoesNotEndTheMount) {
    start_server();
    EXPECT_EQ(sh(R"(prlimit --fsize=1000 cifsfuse $SHARE mnt -f -v -o $LOGIN 2> log &
                    until mountpoint -q mnt; do kill -0 $!; sleep 0.05; done
                    for i in $(seq 50); do echo $i > mnt/f$i; done
                    umount mnt; wait $!; wc -c < log)")
                  .check(),
              "1000\n");
}

TEST_F(SmallMachines, StatusFindsItsUsersRescuesInTheSecondPlace) {
    Samba& server = start_server();
    hide("/var/tmp");
    sh("mkdir /var/tmp/{unsent-theirs,other}; chown nobody /var/tmp/unsent-theirs\n"
       "touch .local; cifsfuse $SHARE mnt -o $LOGIN,timeout=1")
        .check();
    {
        File file(home_ / "mnt/f", O_RDWR | O_CREAT);
        file.write("work");
        server.stop();
        EXPECT_NE(error_from([&] { file.close(); }), 0);
    }
    EXPECT_TRUE(
        eventually([&] { return contains(sh("cifsfuse status").output, " /var/tmp/unsent-2"); }));
    const Outcome later = sh("umount mnt; cifsfuse status");
    EXPECT_TRUE(ends_with(later, 0, "Rescued by earlier mounts:\n  /var/tmp/unsent-2"));
    EXPECT_EQ(occurrences(later.output, "/var/tmp/"), 1U) << later;
    EXPECT_EQ(sh("cat /var/tmp/unsent-2*/data").check(), "work");
}

}  // namespace
}  // namespace cifsfuse::test
