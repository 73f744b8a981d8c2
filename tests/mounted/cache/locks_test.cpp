// Locks between programs on two machines.
#include "support/locks.h"

#include <gtest/gtest.h>
#include <sys/file.h>

#include <csignal>

#include "support/background.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

// Both machines have the file open, so neither may keep its locks to itself.
class Locks : public DialectTest {
protected:
    Testbed bed{server()};
    Mount here = bed.mount();
    Mount there = bed.mount();
    File mine{here / "f", O_RDWR | O_CREAT};
    File theirs{there / "f", O_RDWR | O_CREAT};
};

INSTANTIATE_TEST_SUITE_P(
    , Locks,
    testing::Values(NamedServer{"Mandatory", windows_xp},
                    NamedServer{"Posix",
                                [] { return Personality{.global = "unix extensions = yes"}; }},
                    on_smb202, on_smb21, on_sealed),
    testing::PrintToStringParamName());

TEST_P(Locks, W63_ConflictAcrossMachinesAsTheyDoOnOne) {
    set_lock(mine, F_WRLCK, {0, 10});
    set_lock(mine, F_RDLCK, {20, 10});
    for (int attempt = 0; attempt < 2; ++attempt) EXPECT_FALSE(try_lock(theirs, F_RDLCK, {9, 1}));
    EXPECT_FALSE(try_lock(theirs, F_WRLCK, {25, 100}));
    EXPECT_TRUE(lock_is_blocked(theirs, F_RDLCK, {0, 1}));
    EXPECT_FALSE(lock_is_blocked(theirs, F_WRLCK, {10, 10}));
    EXPECT_TRUE(try_lock(theirs, F_WRLCK, {10, 10}));
    EXPECT_TRUE(try_lock(theirs, F_RDLCK, {25, 100}));
}

TEST_P(Locks, W62_AreSplitAndMerged) {
    set_lock(mine, F_WRLCK, {0, 10});
    set_lock(mine, F_WRLCK, {5, 25});
    set_lock(mine, F_UNLCK, {12, 3});
    EXPECT_FALSE(try_lock(theirs, F_WRLCK, {11, 1}));
    EXPECT_FALSE(try_lock(theirs, F_WRLCK, {15, 1}));
    EXPECT_TRUE(try_lock(theirs, F_WRLCK, {12, 3}));
    set_lock(mine, F_UNLCK);
    EXPECT_TRUE(try_lock(theirs, F_WRLCK));
}

TEST_P(Locks, W64_AnUpgradeThatFailsKeepsTheSharedLock) {
    set_lock(mine, F_RDLCK, {0, 10});
    set_lock(theirs, F_RDLCK, {0, 10});
    EXPECT_FALSE(try_lock(mine, F_WRLCK, {0, 10}));
    set_lock(theirs, F_UNLCK);
    EXPECT_FALSE(try_lock(theirs, F_WRLCK, {0, 10}));

    EXPECT_TRUE(try_lock(mine, F_WRLCK, {0, 10}));
    EXPECT_FALSE(try_lock(theirs, F_RDLCK, {0, 10}));
    set_lock(mine, F_RDLCK, {0, 10});
    EXPECT_TRUE(try_lock(theirs, F_RDLCK, {0, 10}));
}

TEST_P(Locks, AWaiterGetsTheLockAndSeesWhatWasWrittenUnderIt) {
    mine.write_at(0, "old");
    ASSERT_TRUE(eventually([&] { return theirs.contents() == "old"; }));
    set_lock(mine, F_WRLCK);
    Background waiting([&] { wait_for_lock(theirs, F_WRLCK); });
    EXPECT_TRUE(waiting.still_waiting());
    mine.write_at(0, "newer");
    set_lock(mine, F_UNLCK);
    EXPECT_EQ(waiting.finish(), 0);
    EXPECT_EQ(theirs.contents(), "newer");
}

TEST_P(Locks, FlockExcludesAndAWaiterCanBeInterrupted) {
    checked(::flock(mine.fd(), LOCK_EX), "flock");
    EXPECT_EQ(error_of(::flock(theirs.fd(), LOCK_SH | LOCK_NB)), EWOULDBLOCK);
    for (const Mount* mount : {&here, &there}) {
        Process waiter({"flock", *mount / "f", "true"});
        EXPECT_EQ(waiter.wait(300ms), std::nullopt);
        waiter.signal(SIGINT);
        EXPECT_EQ(waiter.wait(10s), 128 + SIGINT);
    }
    mine.close();
    EXPECT_TRUE(eventually([&] { return ::flock(theirs.fd(), LOCK_EX | LOCK_NB) == 0; }));
}

TEST_P(Locks, W62_AProcessUsesItsLockedFileThroughASecondDescriptor) {
    mine.write("text");
    struct flock whole {
        .l_type = F_WRLCK
    };
    checked(::fcntl(mine.fd(), F_SETLK, &whole), "F_SETLK");
    File second(here / "f", O_RDWR);
    second.write_at(4, "!");
    second.sync();
    EXPECT_EQ(second.contents(), "text!");
    EXPECT_FALSE(try_lock(theirs, F_RDLCK));
    second.close();  // which, by POSIX, ends the locks of the process
    EXPECT_TRUE(try_lock(theirs, F_RDLCK));
}

TEST_P(Locks, SqliteCountsEveryRowFromTwoMachines) {
    shell(here.top(), "sqlite3 db 'create table t(x)'").check();
    ASSERT_TRUE(eventually([&] { return exists(there / "db"); }));
    const std::string insert =
        "(echo .timeout 60000; printf 'insert into t values(%d);\\n' {1..25}) | sqlite3 -bail db";
    Process rival(script_in(there.top(), insert));
    shell(here.top(), insert).check();
    EXPECT_EQ(rival.wait(60s), 0) << rival.output();
    EXPECT_EQ(
        shell(here.top(), "sqlite3 db 'select count(*) from t; pragma integrity_check'").check(),
        "50\nok\n");
}

TEST(Nobrl, KeepsLocksOnThisMachine) {
    const Testbed bed({.share = "oplocks = no"});
    const Mount mount = bed.mount("nobrl");
    const File file(mount / "f", O_RDWR | O_CREAT);
    set_lock(file, F_WRLCK);
    EXPECT_FALSE(try_lock(File(mount / "f", O_RDWR), F_WRLCK));
    EXPECT_EQ(bed.relay.requests(smb::Op::locking), 0);
}

}  // namespace
}  // namespace cifsfuse::test
