// Several programs and machines at once: no hang, no crash, nobody hindered.
#include <gtest/gtest.h>
#include <sys/mount.h>

#include <atomic>
#include <csignal>
#include <list>
#include <thread>

#include "support/background.h"
#include "support/locks.h"
#include "support/personalities/odd_servers.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using smb::Op;

Personality unix_samba() {
    return {.global = "unix extensions = yes"};
}

TEST(Together, AFolderIsRenamedWhileFilesAreCopiedAndMadeInIt) {
    Testbed bed;
    shell(bed.disk(), "mkdir d0; seq 9999 > d0/a").check();
    const Mount mount = bed.mount("nolease");
    const File folder(mount / "d0", O_RDONLY);
    const File source(mount / "d0/a", O_RDONLY);
    const File target(mount / "d0/b", O_WRONLY | O_CREAT);
    std::atomic<bool> done = false;
    Background working([&] {
        for (int i = 0; !done; ++i) {
            off64_t from = 0;
            off64_t to = 0;
            checked(::copy_file_range(source.fd(), &from, target.fd(), &to, 4096, 0), "copy");
            ::close(
                checked(::openat(folder.fd(), std::to_string(i).c_str(), O_CREAT | O_WRONLY, 0644),
                        "create"));
        }
    });
    for (int i = 0; i < 15; ++i, pause_for(10ms)) {
        EXPECT_EQ(error_from([&] {
                      rename_path(mount / "d" + std::to_string(i),
                                  mount / "d" + std::to_string(i + 1));
                  }),
                  0);
    }
    done = true;
    EXPECT_EQ(working.finish(), 0);
}

TEST(Together, AnOpenDuringAtomicSavesGetsTheOldFileOrTheNew) {
    const Testbed bed(unix_samba());
    const Mount mount = bed.mount();
    write_file(mount / "f", "text");
    std::atomic<bool> done = false;
    std::list<Background> readers;
    for (int i = 0; i < 3; ++i) {
        readers.emplace_back([&, i] {
            for (; !done; pause_for(Time(i))) EXPECT_EQ(read_file(mount / "f"), "text");
        });
    }
    for (int i = 0; i < 60; ++i) {
        write_file(mount / "t", "text");
        rename_path(mount / "t", mount / "f");
    }
    done = true;
    for (Background& reader : readers) EXPECT_EQ(reader.finish(), 0);
}

TEST(Together, PosixLocksOnTwoFilesDoNotPanicSamba) {
    const Testbed bed(unix_samba());
    const Mount mount = bed.mount("nolease");
    const File one(mount / "a", O_RDWR | O_CREAT);
    const File two(mount / "b", O_RDWR | O_CREAT);
    for (const short type : {short{F_WRLCK}, short{F_UNLCK}}) {
        for (const File* file : {&one, &two}) set_lock(*file, type);
    }
    EXPECT_FALSE(contains(bed.samba.log(), "PANIC"));
    EXPECT_EQ(bed.relay.connections(), 1);
}

TEST(Together, ARecordBesideOneThatAnotherMachineHasLockedCanBeRead) {
    const Testbed bed;
    write_file(bed.disk() / "db", std::string(1000, 'r'));
    const Mount mount = bed.mount();
    const Mount other = bed.direct_mount();
    const File writer(mount / "db", O_RDWR);
    const File theirs(other / "db", O_RDWR);
    set_lock(theirs, F_WRLCK, {100, 100});
    const File reader(mount / "db", O_RDONLY);
    for (const File* file : {&writer, &reader}) {
        EXPECT_EQ(file->read_at(0, 100), std::string(100, 'r'));
        EXPECT_EQ(error_from([&] { (void)file->read_at(100, 100); }), EACCES);
    }
}

TEST(Together, AKilledDaemonFreesACallerThatAnInvalidationWaitsFor) {
    Testbed bed;
    write_file(bed.disk() / "a", "x");
    // The name does not expire by itself, so only the server's report can end it.
    Mount mount = bed.mount("cache=loose,actimeo=600");
    const File cached(mount / "a", O_PATH);
    const Tally requests;
    bed.relay.add(on_each(requests_of(Op::make_directory), hold_reply(), requests));
    Process caller({"mkdir", mount / "x"});
    ASSERT_TRUE(eventually([&] { return requests.count() > 0; }));
    bed.samba.smbclient("del a").check();
    // The daemon now has a name to take from the kernel, in the folder that mkdir has locked.
    EXPECT_TRUE(eventually([&] { return error_from([&] { (void)cached.status(); }) == ESTALE; }));
    EXPECT_FALSE(caller.wait(0ms));
    ::kill(mount.daemon().id(), SIGKILL);
    EXPECT_EQ(caller.wait(15s), 1);
    ::umount2(mount.top().path.c_str(), MNT_FORCE);
    EXPECT_EQ(mount.unmount(), 128 + SIGKILL);
}

TEST(InodeNumbers, SurviveARemountAndShowOneFileUnderTwoPaths) {
    const Testbed bed;
    shell(bed.disk(), "mkdir 2024; echo only > 2024/photo; ln -s 2024 latest").check();
    const std::string numbers = "stat -c %i whole folder";
    const std::string before =
        shell(bed.mount().top(), "echo a > part; mv part whole; mkdir folder;" + numbers).check();
    const Mount mount = bed.mount();
    EXPECT_EQ(shell(mount.top(), numbers).check(), before);
    EXPECT_TRUE(contains(shell(mount.top(), "cp latest/photo 2024/").output, "the same file"));
    EXPECT_LE(status_of(bed.mount("noserverino") / "whole").st_ino, UINT32_MAX);
}

TEST(InodeNumbers, IdsThatAreZeroRepeatedOrEverNewCauseNoStaleHandle) {
    const Quirk ever_new = [next = std::make_shared<std::uint64_t>(100)](Exchange& exchange) {
        same_id_for_all(++*next)(exchange);
    };
    for (const Quirk& ids : {same_id_for_all(0), same_id_for_all(7), ever_new}) {
        Testbed bed;
        shell(bed.disk(), "mkdir d; echo 1 > d/a; echo 22 > d/b").check();
        bed.relay.add(ids);
        const Mount mount = bed.mount("actimeo=0");
        const File folder(mount / "d", O_RDONLY);
        File file(mount / "d/a", O_RDWR | O_APPEND);
        shell(mount.top(), "cd d; ls -l; cp b c; mv a e; echo 2 >> e; mkdir f; mv c f; find . -ls")
            .check();
        bed.relay.cut();
        file.write("3\n");
        file.close();
        EXPECT_EQ(error_of(::mkdirat(folder.fd(), "g", 0755)), 0);
        EXPECT_EQ(shell(bed.disk(), "cat d/e d/f/c").check(), "1\n2\n3\n22\n");
    }
}

TEST(Together, AReplacedHardLinkIsNotEmptiedThroughAHandleThatWasOnItsWay) {
    Testbed bed({.global = "change notify = no", .share = "oplocks = no"});
    shell(bed.disk(), "echo precious > work; ln work backup").check();
    const Mount mount = bed.mount("actimeo=60");
    shell(mount.top(), "stat work backup work backup").check();
    shell(bed.disk(), "rm backup; echo other > backup").check();
    const Tally opens;
    bed.relay.add(on_each(requests_of(Op::nt_create, "work"), delay_reply(1s), opens));

    std::optional<File> work;
    std::jthread opener([&] { work.emplace(mount / "work", O_RDWR); });
    ASSERT_TRUE(eventually([&] { return opens.count() > 0; }));
    File(mount / "backup", O_WRONLY | O_TRUNC).write("new\n");
    opener.join();
    EXPECT_EQ(shell(bed.disk(), "cat work backup").check(), "precious\nnew\n");
}

}  // namespace
}  // namespace cifsfuse::test
