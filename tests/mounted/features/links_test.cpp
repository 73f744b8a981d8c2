// The Unix extensions, and links on servers without them.
#include <gtest/gtest.h>
#include <unistd.h>

#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

const Personality unix_samba{.global = "unix extensions = yes",
                             .share = "create mask = 0777\ndirectory mask = 0777"};

TEST(UnixExtensions, GiveRealModesOwnersLinksAndSpecialFiles) {
    Testbed bed(unix_samba);
    const Mount mount = bed.mount();
    shell(mount.top(), R"(umask 027; echo x > f; mkdir d; mkfifo fifo; mknod null c 1 3
        echo y > F; echo z > 'a:b*.'; ln f hard; chown 12:34 F; chmod 4751 F
        ln -s ../nowhere old; ln -s f new; mv -T new old; ln -s d gone; rm gone)")
        .check();
    const std::string look =
        "export LC_ALL=C; stat -c '%n %A %u:%g %t,%T' *; readlink old; stat -c %h f";
    const std::string expected =
        "F -rwsr-x--x 12:34 0,0\na:b*. -rw-r----- 0:0 0,0\nd drwxr-x--- 0:0 0,0\nf -rw-r----- 0:0 "
        "0,0\n"
        "fifo prw-r----- 0:0 0,0\nhard -rw-r----- 0:0 0,0\nnull crw-r----- 0:0 1,3\nold lrwxrwxrwx "
        "0:0 0,0\nf\n2";
    EXPECT_EQ(shell(bed.disk(), look).check().substr(0, expected.size()), expected);
    const Mount fresh = bed.mount();
    EXPECT_EQ(shell(fresh.top(), look).check(), shell(bed.disk(), look).check());
    EXPECT_EQ(status_of(fresh / "f").st_ino, status_of(fresh / "hard").st_ino);
    shell(mount.top(), "rm -r ./*").check();
    EXPECT_EQ(names_in(bed.disk().path), Names{});
}

TEST(UnixExtensions, SetuidsGivesNewFilesToTheirCreator) {
    Testbed bed(unix_samba);
    shell(bed.disk(), "mkdir -m 777 plain; mkdir -m 2777 team; chgrp 56 team").check();
    const std::string as_user = "setpriv --reuid 12 --regid 34 --clear-groups sh -ec ";
    shell(bed.mount().top(), as_user + "'mkdir plain/login'").check();
    shell(bed.mount("setuids").top(),
          as_user + "'cd plain; mkdir d; echo x > d/f; chmod 600 d/f; mkfifo p ../team/p'")
        .check();
    EXPECT_EQ(shell(bed.disk(), "stat -c %u:%g plain/{login,d,d/f,p} team/p").check(),
              "0:0\n12:34\n12:34\n12:34\n12:56\n");
}

TEST(UnixExtensions, AUsersWriteClearsSetUserId) {
    Testbed bed(unix_samba);
    shell(bed.disk(), "touch f g; chmod 6777 f g").check();
    const Mount mount = bed.mount();
    shell(mount.top(), "setpriv --reuid 12 sh -ec 'echo x >> f; echo x 1<> g'").check();
    for (const Folder& folder : {mount.top(), bed.disk()}) {
        EXPECT_EQ(shell(folder, "stat -c %a f g").check(), "777\n777\n");
    }
}

TEST(UnixExtensions, AFoldersLinksCountItsSubfolders) {
    Testbed bed(unix_samba);
    const Mount mount = bed.mount();
    EXPECT_EQ(
        shell(mount.top(), "mkdir a b a/{x,y,z}; rmdir a/x; mv a/y b; stat -c %h a b").check(),
        "3\n3\n");
}

TEST(UnixExtensions, AFolderThatWeFilledDoesNotGrowUnderTar) {
    Testbed bed(unix_samba);
    const Mount mount = bed.mount();
    shell(mount.top(), "mkdir d; touch d/f{1..5}").check();
    const struct stat before = status_of(mount / "d");
    bed.relay.cut();  // which puts everything cached in doubt
    ASSERT_TRUE(eventually([&] { return contains(mount.log(), "reconnected"); }));
    EXPECT_EQ(status_of(mount / "d").st_size, before.st_size);
}

TEST(UnixExtensions, CanBeTurnedOff) {
    Testbed bed(unix_samba);
    for (const char* option : {"nounix", "nocase"}) {
        const Mount mount = bed.mount(option);
        write_file(mount / "a:b", option);
        EXPECT_EQ(read_file(mount / "A:B"), option);
        EXPECT_EQ(names_in(bed.disk().path), Names{"a\uF022b"});
    }
    const Mount mount = bed.mount("nounix");
    EXPECT_EQ(error_of(symlink("f", (mount / "link").c_str())), EOPNOTSUPP);
}

TEST(UnixExtensions, WorkOnADfsRoot) {
    Personality root = unix_samba;
    const Folder far = scratch_folder();
    root.share += "\nmsdfs root = yes\n[far]\nread only = no\npath = " + far.path;
    Testbed bed(root);
    write_file(far / "f", "far away");
    checked(symlink(("msdfs:" + bed.relay.endpoint().address + "\\far").c_str(),
                    (bed.disk() / "link").c_str()),
            "symlink");
    const Mount mount = bed.mount();
    shell(mount.top(),
          "mkdir d; echo x > d/a; mv d/a d/b; ln d/b c; ln -s d s; ls -l; cp link/f link/g")
        .check();
    EXPECT_EQ(read_file(far / "g"), "far away");
    EXPECT_EQ(read_file(bed.disk() / "s/b"), "x\n");
    EXPECT_EQ(status_of(bed.disk() / "c").st_nlink, 2);
}

TEST(Links, HardOnesShareAnInode_W57) {
    Testbed bed(windows_xp());
    shell(bed.mount().top(), "echo x > f; ln f g; echo y >> g").check();
    const Mount mount = bed.mount();
    EXPECT_EQ(read_file(mount / "f"), "x\ny\n");
    EXPECT_EQ(status_of(mount / "f").st_ino, status_of(mount / "g").st_ino);
    EXPECT_EQ(status_of(mount / "g").st_nlink, 2);
}

TEST(Links, AHardOneIsReachedByAnyNameAndThroughADescriptorsPath) {
    const Testbed bed;
    const Mount mount = bed.mount();
    EXPECT_EQ(
        shell(mount.top(), "echo x > a; ln a b; ln a c; ln b d; cat /dev/stdin < c; stat -c %h d")
            .check(),
        "x\n4\n");
}

TEST(Links, AFolderMovesAfterAFileInItWasReadThroughALinkOnTheServer) {
    const Testbed bed(windows_xp());
    shell(bed.disk(), "mkdir y; echo x > y/f; ln -s y link").check();
    const Mount mount = bed.mount("closetimeo=60");
    shell(mount.top(), "cat link/f; mv y z").check();
    EXPECT_EQ(read_file(bed.disk() / "z/f"), "x\n");
}

TEST(Links, AFolderMovesWhenAnotherFileInItWasReadDirectly) {
    const Testbed bed(windows_xp());
    shell(bed.disk(), "mkdir y; echo x | tee y/f y/g; ln -s y link").check();
    const Mount mount = bed.mount("closetimeo=60");
    shell(mount.top(), "cat link/f y/g; mv y z").check();
    EXPECT_EQ(read_file(bed.disk() / "z/g"), "x\n");
}

TEST(Links, MfSymlinksAreToldFromFilesOfTheirSize) {
    Testbed bed;
    write_file(bed.disk() / "plain", std::string(1067, 'x'));
    shell(bed.mount("mfsymlinks").top(), "ln -s plain link; ln -s nowhere other").check();
    EXPECT_TRUE(read_file(bed.disk() / "link").starts_with("XSym\n0005\n"));
    EXPECT_TRUE(contains(
        shell(bed.mount("mfsymlinks").top(), "find . -type l -printf '%f>%l:%s,'; rm other")
            .check(),
        "link>plain:5,"));
    const Mount mount = bed.mount("mfsymlinks");
    EXPECT_EQ(read_file(mount / "link"), std::string(1067, 'x'));
    EXPECT_EQ(names_in(mount.top().path), (Names{"link", "plain"}));
}

TEST(Links, WindowsSymlinksAreFollowedRenamedAndRemoved_W58) {
    Testbed bed(windows_2008_r2());
    make_folder(bed.disk() / "d");
    write_file(bed.disk() / "f", "text");
    make_windows_symlink(bed.disk() / "d/up", R"(..\f)");
    make_windows_symlink(bed.disk() / "drive", R"(\??\C:\x)");
    const Mount mount = bed.mount();
    EXPECT_EQ(read_file(mount / "d/up"), "text");
    EXPECT_TRUE(
        contains(shell(mount.top(), "find . -type l -printf '%f>%l,'").check(), "drive>C:/x,"));
    shell(mount.top(), "rm d/up; mv drive renamed").check();
    EXPECT_EQ(names_in(bed.disk() / "d"), Names{});
    EXPECT_EQ(names_in(bed.disk().path), (Names{"d", "f", "renamed"}));
}

}  // namespace
}  // namespace cifsfuse::test
