// A program that has lost its lock in an outage changes nothing more, and a lone one carries on.
#include <gtest/gtest.h>
#include <sys/file.h>

#include <atomic>
#include <map>

#include "support/background.h"
#include "support/locks.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using smb::Op;
using LocksInAnOutage = DialectTest;

INSTANTIATE_TEST_SUITE_P(, LocksInAnOutage, each_family(), testing::PrintToStringParamName());

// A script waits at it, with its lock held, until the test opens it.
struct Gate {
    [[nodiscard]] std::string command() const {
        return "touch " + signals / "held" + "; until [ -e " + signals / "go" +
               " ]; do sleep 0.02; done; ";
    }
    [[nodiscard]] bool is_reached() const {
        return eventually([&] { return exists(signals / "held"); });
    }
    void open() const { write_file(signals / "go", ""); }

    Folder signals = scratch_folder();
};

// `locking` runs the command that follows it under a lock.
void expect_no_change_after_losing_lock(const Personality& server, const std::string& locking) {
    Testbed bed(server);
    write_file(bed.disk() / "lock", "");
    const Mount here = bed.mount();
    const Mount there = bed.direct_mount();
    const File theirs(there / "lock", O_RDWR);
    const Gate gate;
    Process guarded(script_in(here.top(), locking + " sh -c '" + gate.command() + "mkdir work'"));
    ASSERT_TRUE(gate.is_reached());
    bed.relay.cut();
    checked(::flock(theirs.fd(), LOCK_EX), "flock");
    make_folder(here / "bystander");
    gate.open();
    EXPECT_EQ(guarded.wait(60s), 1);
    EXPECT_FALSE(exists(bed.disk() / "work"));
}

TEST_P(LocksInAnOutage, ACommandWhoseParentLostItsLockChangesNothing) {
    expect_no_change_after_losing_lock(server(), "flock -o lock");
}

TEST_P(LocksInAnOutage, NorDoesOneWhoseShellLockedADescriptor) {
    expect_no_change_after_losing_lock(server(), "exec 9< lock; flock 9;");
}

TEST_P(LocksInAnOutage, AChangeThatWasOnItsWayIsNotRepeatedOnceTheLockIsLost) {
    Testbed bed(server());
    const Mount there = bed.direct_mount();
    const Selector sets_info = [](const Exchange& exchange) {
        return exchange.is(smb::Trans2::set_path) || exchange.is(smb::Trans2::set_file) ||
               exchange.is(smb2::Command::set_info);
    };
    const std::map<std::string, Selector> changes{{"mv new n", requests_of(Op::rename)},
                                                  {": > n", requests_of(Op::nt_create)},
                                                  {"echo more >> n", requests_of(Op::write)},
                                                  {"touch n", sets_info},
                                                  {"touch -c n", sets_info},
                                                  {"setfattr -n user.a -v 1 n", sets_info}};
    for (const auto& [change, request] : changes) {
        shell(bed.disk(), "touch lock; echo old > n; echo new > new").check();
        set_modified(bed.disk() / "n", 1'000'000'000);
        const Mount here = bed.mount("nolease,user_xattr");
        const Gate gate;
        Process guarded(
            script_in(here.top(), "flock -o lock sh -c '" + gate.command() + change + "'"));
        ASSERT_TRUE(gate.is_reached());
        // The link goes with that request, and stays down until the rival has the lock.
        std::atomic<bool> is_down = false;
        std::atomic<bool> is_back = false;
        const auto quirk =
            bed.relay.add(on_each(any_request(), [&, is_it = request](Exchange& exchange) {
                if (is_back) return;
                is_down = is_down || is_it(exchange);
                if (is_down) exchange.link.reset();
            }));
        gate.open();
        ASSERT_TRUE(eventually([&] { return is_down.load(); })) << change;
        const File theirs(there / "lock", O_RDWR);
        checked(::flock(theirs.fd(), LOCK_EX), "flock");
        is_back = true;
        EXPECT_NE(guarded.wait(60s), 0) << change;
        EXPECT_EQ(read_file(bed.disk() / "n"), "old\n") << change;
        EXPECT_EQ(status_of(bed.disk() / "n").st_mtime, 1'000'000'000) << change;
        EXPECT_FALSE(contains(shell(bed.disk(), "getfattr -d n").check(), "user.a=")) << change;
        bed.relay.remove(quirk);
    }
}

TEST_P(LocksInAnOutage, AChangeThatWasOnItsWayIsRepeatedIfTheLockHasHeld) {
    Testbed bed(server());
    shell(bed.disk(), "touch lock new").check();
    const Mount mount = bed.mount();
    const File lock(mount / "lock", O_RDWR);
    set_lock(lock, F_WRLCK);
    bed.relay.add(on_nth(1, requests_of(Op::rename), cut_at_request()));
    rename_path(mount / "new", mount / "n");
    EXPECT_EQ(names_in(bed.disk().path), (Names{"lock", "n"}));
}

TEST_P(LocksInAnOutage, ALoneMachineRenamesAndRemovesItsLockedFileThroughACut) {
    Testbed bed(server());
    for (const Quirk& cut : {cut_at_request(), cut_at_reply()}) {
        const Mount mount = bed.mount();
        File lock(mount / "lock", O_RDWR | O_CREAT);
        checked(::flock(lock.fd(), LOCK_EX), "flock");
        bed.relay.add(on_nth(1, requests_of(Op::rename), cut));
        rename_path(mount / "lock", mount / "moved");
        bed.relay.add(on_nth(1, requests_of(Op::rename), cut));
        remove_file(mount / "moved");
        lock.write("still mine");
        lock.close();
        EXPECT_TRUE(eventually([&] { return names_in(bed.disk().path).empty(); }));
    }
}

TEST_P(LocksInAnOutage, ALockFileThatARivalHasTakenMeanwhileIsNotRemoved) {
    Testbed bed(server());
    const Mount here = bed.mount();
    const Mount there = bed.direct_mount();
    const File mine(here / "lock", O_RDWR | O_CREAT);
    checked(::flock(mine.fd(), LOCK_EX), "flock");
    const Tally cuts;
    bed.relay.add(on_nth(1, requests_of(Op::rename), cut_at_request(), cuts));
    bed.relay.set_listening(false);
    Background removing([&] { remove_file(here / "lock"); });
    ASSERT_TRUE(eventually([&] { return cuts.count() > 0; }));
    const File theirs(there / "lock", O_RDWR);
    checked(::flock(theirs.fd(), LOCK_EX), "flock");
    bed.relay.set_listening(true);
    EXPECT_EQ(removing.finish(), EIO);
    EXPECT_EQ(names_in(bed.disk().path), Names{"lock"});
}

TEST_P(LocksInAnOutage, ALoneLockSurvivesACutWhateverItsHolderHasDone) {
    Testbed bed(server());
    const char* const widening = "exec 9< lock; flock -s 9; echo more >> lock; sleep 0.3";
    for (const char* deed : {"sleep 1.2", ": > lock", "mv lock moved", "echo $$ >&9", widening}) {
        write_file(bed.disk() / "lock", "pid");
        const Mount mount = bed.mount();
        const Gate gate;
        Process holder(script_in(mount.top(), "exec 9> lock; flock 9; " + std::string(deed) + "; " +
                                                  gate.command() + "echo done > out"));
        ASSERT_TRUE(gate.is_reached());
        bed.relay.cut();
        gate.open();
        EXPECT_EQ(holder.wait(60s), 0) << deed;
    }
}

}  // namespace
}  // namespace cifsfuse::test
