// Every wait ends: by an answer, a time-out, a signal or an unmount.
//
// The limits here are several times what is promised, to suit a busy machine. Each is still far
// below the time after which the wait would have ended anyway.
#include <gtest/gtest.h>
#include <pthread.h>

#include <atomic>
#include <csignal>
#include <list>

#include "support/background.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using smb::Op;

class Waiting : public DialectTest {
protected:
    Testbed bed{server()};
};
INSTANTIATE_TEST_SUITE_P(, Waiting, each_family(), testing::PrintToStringParamName());

TEST_P(Waiting, ASoftMountFailsAfterItsTimeoutThenAtOnceAndRecovers) {
    write_file(bed.disk() / "f", "back");
    const Mount mount = bed.mount("timeout=2,echo_interval=1");
    bed.relay.set_silent(true);
    const Stopwatch first;
    EXPECT_EQ(error_from([&] { (void)read_file(mount / "f"); }), EHOSTDOWN);
    EXPECT_GE(first.elapsed(), 1s);
    EXPECT_LT(first.elapsed(), 15s);

    const Stopwatch later;
    for (int i = 0; i < 10; ++i)
        EXPECT_EQ(error_from([&] { make_folder(mount / "d"); }), EHOSTDOWN);
    EXPECT_LT(later.elapsed(), 10s) << "each waited for the timeout again";

    bed.relay.cut();
    bed.relay.set_silent(false);
    EXPECT_TRUE(eventually([&] { return error_from([&] { (void)read_file(mount / "f"); }) == 0; }));
    EXPECT_EQ(names_in(bed.disk().path), Names{"f"}) << "a call that failed took effect later";
}

TEST_P(Waiting, AHardMountOutwaitsTheTimeout) {
    const Mount mount = bed.mount("timeout=1,hard");
    bed.relay.set_listening(false);
    bed.relay.cut();
    Background writing([&] { write_file(mount / "f", "in the end"); });
    EXPECT_TRUE(writing.still_waiting(2s));
    bed.relay.set_listening(true);
    EXPECT_EQ(writing.finish(), 0);
    EXPECT_EQ(read_file(bed.disk() / "f"), "in the end");
}

TEST_P(Waiting, W23_AConnectionThatGoesMuteIsReplaced) {
    const Mount mount = bed.mount("echo_interval=1,timeout=8");
    bed.relay.add(on_each([](const Exchange& exchange) { return exchange.link.number == 1; },
                          drop_request()));
    write_file(mount / "f", "over the second connection");
    EXPECT_EQ(read_file(bed.disk() / "f"), "over the second connection");
}

TEST_P(Waiting, ASlowAnswerFromALiveServerIsNoOutage) {
    write_file(bed.disk() / "f", "spun up");
    const Mount mount = bed.mount("timeout=2,echo_interval=1");
    bed.relay.add(on_nth(1, requests_of(Op::read), delay_reply(3500ms)));
    EXPECT_EQ(read_file(mount / "f"), "spun up");
    EXPECT_EQ(bed.relay.connections(), 1);
}

TEST_P(Waiting, AShortSilenceCostsNoConnection) {
    const Mount mount = bed.mount();
    bed.relay.set_silent(true);
    Background writing([&] { write_file(mount / "f", "x"); });
    EXPECT_TRUE(writing.still_waiting(1500ms));
    bed.relay.set_silent(false);
    EXPECT_EQ(writing.finish(), 0);
    EXPECT_EQ(bed.relay.connections(), 1);
}

TEST_P(Waiting, AnyNumberOfCallsCanBeInterrupted) {
    shell(bed.disk(), "mkdir d{0..4}; echo text | tee f{0..4} d{0..4}/f").check();
    const Mount mount = bed.mount("hard");
    bed.relay.set_silent(true);
    std::list<Process> callers;
    for (const std::string n : {"0", "1", "2", "3", "4"}) {
        callers.emplace_back(Command{"cat", mount / "f" + n});
        callers.emplace_back(Command{"ls", mount / "d" + n});
        callers.emplace_back(Command{"mkdir", mount / "d" + n + "/new"});
        callers.emplace_back(Command{"cp", "/etc/passwd", mount / "new" + n});
    }
    EXPECT_EQ(callers.back().wait(700ms), std::nullopt);
    for (const auto& caller : callers) caller.signal(SIGINT);
    for (auto& caller : callers) ASSERT_EQ(caller.wait(10s), 128 + SIGINT) << caller.output();
    bed.relay.set_silent(false);
    EXPECT_EQ(read_file(mount / "f0"), "text\n");
}

TEST_P(Waiting, AReaderAndAWriterInMidFileCanBeInterrupted) {
    write_file(bed.disk() / "in", random_bytes(8 << 20));
    const Mount mount = bed.mount("hard,cache_size=4M");
    const Tally reads;
    const Tally writes;
    const auto no_reads = bed.relay.add(on_each(requests_of(Op::read), hold_reply(), reads));
    const auto no_writes = bed.relay.add(on_each(requests_of(Op::write), hold_reply(), writes));
    Process reader({"cmp", mount / "in", bed.disk() / "in"});
    Process writer({"dd", "if=/dev/zero", "of=" + mount / "out", "bs=64k", "count=1000"});
    ASSERT_TRUE(eventually([&] { return reads.count() > 0 && writes.count() > 0; }));
    bed.relay.set_silent(true);
    for (Process* caller : {&reader, &writer}) caller->signal(SIGTERM);
    for (Process* caller : {&reader, &writer}) EXPECT_EQ(caller->wait(10s), 128 + SIGTERM);
    for (const auto quirk : {no_reads, no_writes}) bed.relay.remove(quirk);
    bed.relay.release();
    bed.relay.set_silent(false);
}

TEST_P(Waiting, HarmlessSignalsInterruptNothingOnAHealthyLink) {
    const Mount mount = bed.mount();
    bed.relay.set_speed({.latency = 1ms});
    struct sigaction harmless {};
    harmless.sa_handler = [](int) {};
    checked(::sigaction(SIGUSR1, &harmless, nullptr), "sigaction");
    std::atomic<bool> done = false;
    const Background pestering([&, victim = ::pthread_self()] {
        for (; !done; pause_for(1ms)) ::pthread_kill(victim, SIGUSR1);
    });
    const int error = error_from([&] {
        for (int i = 0; i < 30; ++i) {
            write_file(mount / "t", "x");
            rename_path(mount / "t", mount / std::to_string(i));
        }
    });
    done = true;
    EXPECT_EQ(error, 0);
    EXPECT_EQ(names_in(bed.disk().path).size(), 30);
}

TEST_P(Waiting, UmountFinishesAgainstASilentServer) {
    Mount mount = bed.mount("hard");
    write_file(mount / "f", "a kept handle");
    bed.relay.set_silent(true);
    EXPECT_EQ(run({"umount", mount.top().path}, 15s).status, 0);
    EXPECT_EQ(mount.daemon().wait(15s), 0);
}

TEST_P(Waiting, SigtermFreesWaitingCallsAndLeavesNoDeadMountPoint) {
    Mount mount = bed.mount("hard");
    bed.relay.set_silent(true);
    Background stuck([&] { make_folder(mount / "d"); });
    EXPECT_TRUE(stuck.still_waiting());
    mount.daemon().signal(SIGTERM);
    EXPECT_EQ(mount.daemon().wait(15s), 0);
    EXPECT_NE(stuck.finish(), 0);
    EXPECT_FALSE(is_mounted(mount.top().path));
}

TEST_P(Waiting, RetryKeepsTryingTheFirstConnection) {
    write_file(bed.disk() / "f", "booted");
    bed.samba.stop();
    const Background booting([&] {
        EXPECT_TRUE(eventually([&] { return bed.relay.connections() >= 2; }));
        bed.samba.start();
    });
    EXPECT_EQ(read_file(bed.mount("retry=60") / "f"), "booted");
}

TEST(LockOut, ARejectedPasswordIsTriedAtMostTwiceUntilItsFileChanges) {
    Testbed bed({.global = "log level = 0 auth_audit:2"});
    const std::string credentials = scratch_folder() / "credentials";
    const auto store = [&](const std::string& password) {
        File(credentials, O_WRONLY | O_CREAT | O_TRUNC, 0600)
            .write(std::string("username=") + user_name + "\npassword=" + password + '\n');
    };
    store(user_password);
    const Mount mount(bed.source(), "credentials=" + credentials + ",echo_interval=1");
    bed.samba.set_password("changed");
    bed.relay.cut();
    for (int i = 0; i < 15; ++i, pause_for(100ms)) {
        ASSERT_EQ(error_from([&] { make_folder(mount / "d"); }), EACCES);
    }
    EXPECT_GE(occurrences(bed.samba.log(), "WRONG_PASSWORD"), 1);
    EXPECT_LE(occurrences(bed.samba.log(), "WRONG_PASSWORD"), 2);

    store("changed");
    EXPECT_TRUE(eventually([&] { return error_from([&] { make_folder(mount / "d"); }) == 0; }));
}

}  // namespace
}  // namespace cifsfuse::test
