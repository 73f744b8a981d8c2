// Requests that need not wait for each other. The relay holds one reply, and the other request
// must come all the same.
#include "mounted/smb2/common.h"
#include "support/background.h"

namespace cifsfuse::test {
namespace {

using smb::Op;

class SentTogether : public DialectTest {
protected:
    // `has_followed` must come true while the replies to closes are held.
    void expect_beside_close(const std::string& script, const std::function<bool()>& has_followed) {
        const Tally closes;
        const auto hold = bed.relay.add(on_each(requests_of(Op::close), hold_reply(), closes));
        Background running([&] { shell(mount.top(), script).check(); });
        EXPECT_TRUE(eventually([&] { return closes.count() > 0 && has_followed(); }));
        bed.relay.remove(hold);
        EXPECT_EQ(running.finish_releasing(bed.relay), 0);
    }

    void keep_handle(const std::string& name) const {
        write_file(bed.disk() / name, "old");
        ASSERT_EQ(read_file(mount / name), "old");
    }

    Testbed bed{server()};
    Mount mount = bed.mount("closetimeo=600");
};
INSTANTIATE_TEST_SUITE_P(, SentTogether, each_dialect(), testing::PrintToStringParamName());

TEST_P(SentTogether, TheCloseOfAKeptHandleAndTheRemoval) {
    keep_handle("f");
    expect_beside_close("rm f", [&] { return !exists(bed.disk() / "f"); });
}

TEST_P(SentTogether, TheCloseOfAKeptHandleAndTheRenameOverItsFile) {
    keep_handle("f");
    write_file(bed.disk() / "new", "new");
    expect_beside_close("mv new f", [&] { return bed.relay.requests(Op::rename) > 0; });
    EXPECT_EQ(shell(bed.disk(), "ls; cat f").check(), "f\nnew");
}

TEST(RoundTripsOnSmb2, ASmallFileIsOpenedAndReadInOne) {
    Testbed bed(smb2::plain_3_0());
    const std::string data = random_bytes(40'000);
    write_file(bed.disk() / "f", data);
    const Mount mount = bed.mount();
    const auto any = [](const smb2::Part&) { return true; };
    const Tally reads = smb2::tally(bed, smb2::parts_where(smb2::Command::read, any));
    const Tally alone = smb2::tally(bed, [](const Exchange& exchange) {
        return exchange.parts().front().is(smb2::Command::read);
    });
    EXPECT_EQ(difference(read_file(mount / "f"), data), "");
    EXPECT_EQ(reads.count(), 1);
    EXPECT_EQ(alone.count(), 0);
}

TEST(RoundTripsOnSmb2, ASmallFolderIsListedInOne) {
    Testbed bed(smb2::plain_3_0());
    shell(bed.disk(), "mkdir d; touch d/a d/b").check();
    const Mount mount = bed.mount();
    const Tally alone = smb2::tally(bed, [](const Exchange& exchange) {
        return exchange.parts().front().is(smb2::Command::query_directory);
    });
    EXPECT_EQ(shell(mount.top(), "ls d").check(), "a\nb\n");
    EXPECT_EQ(alone.count(), 0);
}

TEST(SkippedChanges, AModeThatSomeoneElseHasChangedIsSetAgain) {
    const Testbed bed({.global = "unix extensions = yes\nchange notify = no"});
    shell(bed.disk(), "echo text > f; chmod 600 f").check();
    const Mount mount = bed.mount("actimeo=60,closetimeo=60");
    shell(mount.top(), "cat f; chmod 666 " + bed.disk() / "f" + "; chmod 600 f").check();
    EXPECT_EQ(shell(bed.disk(), "stat -c %a f").check(), "600\n");
}

TEST(WithoutOplocks, ACopyWaitsOnceAMebibyteAndASmallReadStaysSmall) {
    Testbed bed({.share = "oplocks = no"});
    write_file(bed.disk() / "old", std::string(4 << 20, 'x'));
    const Mount mount = bed.mount();
    EXPECT_EQ(shell(mount.top(), ": > new; stat -c %o new old").check(), "1048576\n131072\n");

    // It would take two requests to send 128 KiB.
    const Tally writes;
    bed.relay.add(on_each(requests_of(Op::write), hold_reply(), writes));
    Background copying(
        [&] { shell(mount.top(), "cat old | dd of=new bs=1M iflag=fullblock").check(); });
    EXPECT_TRUE(eventually([&] { return writes.count() > 2; }));
    EXPECT_EQ(copying.finish_releasing(bed.relay), 0);
    shell(bed.disk(), "cmp old new").check();
}

}  // namespace
}  // namespace cifsfuse::test
