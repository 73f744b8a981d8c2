// What a mount had before an outage, it has afterwards.
#include <gtest/gtest.h>

#include <map>

#include "support/background.h"
#include "support/locks.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using smb::Op;

class Recovery : public DialectTest {
protected:
    [[nodiscard]] bool others_are_locked_out(const std::string& name) const {
        return contains(bed.samba.smbclient("get " + name).output, "LOCK_CONFLICT");
    }

    Testbed bed{server()};
};
INSTANTIATE_TEST_SUITE_P(, Recovery, each_dialect(), testing::PrintToStringParamName());

using RecoveryOnSmb1 = Recovery;
INSTANTIATE_TEST_SUITE_P(, RecoveryOnSmb1, testing::Values(on_smb1),
                         testing::PrintToStringParamName());

TEST_P(Recovery, DescriptorsOutliveARestartAndNothingIsTruncatedAgain) {
    make_folder(bed.disk() / "d");
    const Mount mount = bed.mount();
    const File folder(mount / "d", O_RDONLY | O_DIRECTORY);
    File file(mount / "d/f", O_RDWR | O_CREAT | O_TRUNC);
    file.write("before ");
    file.sync();
    bed.samba.stop();
    Background closing([&] {
        file.write("after");
        file.close();
    });
    EXPECT_TRUE(closing.still_waiting());
    bed.samba.start();
    EXPECT_EQ(closing.finish(), 0);
    EXPECT_EQ(read_file(bed.disk() / "d/f"), "before after");
    EXPECT_EQ(::mkdirat(folder.fd(), "new", 0755), 0);
    EXPECT_TRUE(exists(bed.disk() / "d/new"));
}

TEST_P(Recovery, LargeTransfersSurviveRepeatedCuts) {
    const std::string data = random_bytes(6 << 20);
    write_file(bed.disk() / "down", data);
    const Mount mount = bed.mount(is_smb1() ? "" : "rsize=65536,wsize=65536");
    for (const std::size_t n : {20, 70}) {
        bed.relay.add(on_nth(n, requests_of(Op::write), cut_at_reply()));
        bed.relay.add(on_nth(n, requests_of(Op::read), cut_at_request()));
    }
    write_file(mount / "up", data);
    EXPECT_EQ(difference(read_file(bed.disk() / "up"), data), "");
    EXPECT_EQ(difference(read_file(mount / "down"), data), "");
    EXPECT_GE(bed.relay.connections(), 4);
}

TEST_P(Recovery, AListingInProgressIsCompleted) {
    shell(bed.disk(), "mkdir d; touch d/{1000..2999}").check();
    const Mount mount = bed.mount();
    bed.relay.add(on_nth(1, requests_of(smb::Trans2::find_next), cut_at_reply()));
    EXPECT_EQ(names_in(mount / "d"), names_in(bed.disk() / "d"));
    EXPECT_EQ(bed.relay.connections(), 2);
}

TEST_P(Recovery, W31_CachesAreRevalidatedAndTheWatchIsSetAgain) {
    write_file(bed.disk() / "f", "before");
    const Mount mount = bed.mount();
    const File file(mount / "f", O_RDONLY);
    ASSERT_EQ(file.contents(), "before");
    ASSERT_EQ(names_in(mount.top().path), Names{"f"});

    bed.relay.set_listening(false);
    bed.relay.cut();
    bed.samba.put("f", "during");
    bed.samba.put("g", "");
    const Tally watches;
    bed.relay.add(counting(requests_of(smb::NtTrans::notify), watches));
    bed.relay.set_listening(true);
    EXPECT_TRUE(eventually([&] { return read_file(mount / "f") == "during"; }));
    EXPECT_EQ(file.contents(), "during");
    EXPECT_EQ(names_in(mount.top().path), (Names{"f", "g"}));
    EXPECT_TRUE(eventually([&] { return watches.count() > 0; }));
}

TEST_P(Recovery, W31_LocksAreRetakenUnasked) {
    write_file(bed.disk() / "f", "text");
    const Mount mount = bed.mount("nolease");
    const File file(mount / "f", O_RDWR);
    set_lock(file, F_WRLCK);
    const std::size_t taken = bed.relay.requests(Op::locking);
    bed.relay.cut();
    EXPECT_TRUE(eventually([&] { return bed.relay.requests(Op::locking) > taken; }));
    file.write("T");
    EXPECT_TRUE(others_are_locked_out("f"));
}

TEST_P(RecoveryOnSmb1, W10_WaitsOutItsOwnOldHandlesAndLocks) {
    write_file(bed.disk() / "f", "text");
    const Mount mount = bed.mount("nolease");
    const File file(mount / "f", O_RDWR);
    set_lock(file, F_WRLCK);
    bed.relay.cut(ServerSide::lingers);
    Background writing([&] { file.write("T"); });
    EXPECT_TRUE(writing.still_waiting(700ms));
    bed.relay.end_lingering();
    EXPECT_EQ(writing.finish(), 0);
    EXPECT_EQ(read_file(bed.disk() / "f"), "Text");
    EXPECT_TRUE(others_are_locked_out("f"));
}

TEST_P(RecoveryOnSmb1, W10_WaitsOutItsOwnOldOplock) {
    const Mount mount = bed.mount();
    File file(mount / "f", O_RDWR | O_CREAT);
    file.write("buffered");
    bed.relay.cut(ServerSide::lingers);
    Background closing([&] { file.close(); });
    EXPECT_TRUE(closing.still_waiting());
    bed.relay.end_lingering();
    EXPECT_EQ(closing.finish(), 0);
    EXPECT_EQ(read_file(bed.disk() / "f"), "buffered");
}

TEST_P(Recovery, TheAdministratorClosesTheShare) {
    const Mount mount = bed.mount();
    File file(mount / "f", O_WRONLY | O_CREAT);
    file.write("one ");
    file.sync();
    const std::size_t attached = bed.relay.requests(Op::tree_connect);
    run({"smbcontrol", "-s", bed.samba.configuration(), "smbd", "close-share", share_name}).check();
    for (const Stopwatch watch; bed.relay.requests(Op::tree_connect) == attached;) {
        ASSERT_LT(watch.elapsed(), 20s);
        make_folder(mount / "d");  // until smbd has got round to closing it
        remove_folder(mount / "d");
    }
    file.write("two");
    file.close();
    EXPECT_EQ(read_file(bed.disk() / "f"), "one two");
}

TEST_P(RecoveryOnSmb1, W39_ASessionOrTreeThatEndsUnderALiveConnectionIsSetUpAgain) {
    namespace status = smb::status;
    const Mount mount = bed.mount("nolease");
    const File file(mount / "f", O_WRONLY | O_CREAT);
    std::string expected;
    for (const auto& [code, cure] : {std::pair{status::session_expired, Op::session_setup},
                                     {status::session_deleted, Op::session_setup},
                                     {status::bad_uid, Op::session_setup},
                                     {status::share_deleted, Op::tree_connect},
                                     {status::bad_tid, Op::tree_connect}}) {
        bed.relay.add([code = code, cure = cure, ended = true](Exchange& exchange) mutable {
            ended = ended && !exchange.message.is(cure) && !exchange.message.is(Op::negotiate);
            if (ended && exchange.message.expects_reply()) exchange.refuse(code);
        });
        make_folder(mount / std::to_string(code));
        file.write("x");
        EXPECT_EQ(read_file(bed.disk() / "f"), expected += 'x') << std::hex << code;
    }
    EXPECT_EQ(names_in(bed.disk().path).size(), 6);
}

TEST_P(Recovery, W25_AnIdleLinkIsKeptAliveOrReconnected) {
    const Mount mount = bed.mount("echo_interval=1");
    EXPECT_TRUE(eventually([&] { return bed.relay.requests(Op::echo) >= 1; }));
    bed.relay.cut();
    write_file(mount / "f", "after an idle disconnect");
    EXPECT_EQ(read_file(bed.disk() / "f"), "after an idle disconnect");
}

TEST_P(Recovery, TheLogHasOneLineForEachEndOfAnOutage) {
    const Mount mount = bed.mount();
    const std::size_t lines = occurrences(mount.log(), "\n");
    bed.samba.stop();
    Background waiting([&] { make_folder(mount / "d"); });
    ASSERT_TRUE(eventually([&] { return bed.relay.connections() >= 3; }));
    bed.samba.start();
    EXPECT_EQ(waiting.finish(), 0);
    EXPECT_EQ(occurrences(mount.log(), "\n"), lines + 2) << mount.log();
}

TEST_P(Recovery, ALostReplyDoesNotTurnARealFailureIntoSuccess) {
    const Mount mount = bed.mount();
    // Someone else takes the name between our lookup and our request, whose refusal is lost.
    bed.relay.add(on_nth(1, requests_of(Op::nt_create, "f"), [this](Exchange& exchange) {
        write_file(bed.disk() / "f", "theirs");
        cut_at_reply()(exchange);
    }));
    EXPECT_EQ(error_from([&] { File(mount / "f", O_WRONLY | O_CREAT | O_EXCL).write("ours"); }),
              EEXIST);
    EXPECT_EQ(read_file(bed.disk() / "f"), "theirs");
}

TEST_P(Recovery, W24_ARequestThatKillsTheConnectionIsNotRepeatedForEver) {
    write_file(bed.disk() / "unreadable", "x");
    const std::map<Op, std::function<void(const Mount&)>> poisons{
        {Op::make_directory, [](const Mount& mount) { make_folder(mount / "d"); }},
        {Op::read, [](const Mount& mount) { (void)read_file(mount / "unreadable"); }},
        {Op::write, [](const Mount& mount) { write_file(mount / "unwritable", "x"); }}};
    for (const auto& poison : poisons) {
        const Mount mount = bed.mount();
        const Tally tries;
        const auto quirk =
            bed.relay.add(on_each(requests_of(poison.first), cut_at_request(), tries));
        EXPECT_NE(error_from([&] { poison.second(mount); }), 0);
        EXPECT_LE(tries.count(), 20);
        bed.relay.remove(quirk);
        write_file(mount / "harmless", "works");
    }
}

}  // namespace
}  // namespace cifsfuse::test
