// Another machine opens a file that this one has cached.
#include <gtest/gtest.h>

#include "support/background.h"
#include "support/locks.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using smb::Op;

// Well under the 30 s after which Samba stops waiting for a break and goes ahead regardless.
constexpr Time promptly = 15s;

class Oplocks : public DialectTest {
protected:
    void break_every_file(bool to_level2) {
        bed.relay.with_links([&](Link& link) {
            for (const auto& [fid, file] : link.files) {
                link.to_client(smb::oplock_break(file.tid, fid, to_level2));
            }
        });
    }

    Testbed bed{server()};
    Stopwatch watch;
};
INSTANTIATE_TEST_SUITE_P(, Oplocks, each_dialect(), testing::PrintToStringParamName());

using OplocksOnSmb1 = Oplocks;
INSTANTIATE_TEST_SUITE_P(, OplocksOnSmb1, testing::Values(on_smb1),
                         testing::PrintToStringParamName());

Selector acknowledgements() {
    return [](const Exchange& exchange) { return exchange.message.is_break_acknowledgement(); };
}

TEST_P(Oplocks, W61_ABreakDeliversBufferedWritesFirst) {
    const Mount mount = bed.mount();
    const File file(mount / "f", O_WRONLY | O_CREAT);
    file.write("unflushed");
    EXPECT_EQ(bed.samba.get("f"), "unflushed");
    EXPECT_LT(watch.elapsed(), promptly);
    file.write(", then straight through");
    EXPECT_EQ(read_file(bed.disk() / "f"), "unflushed, then straight through");
}

TEST_P(Oplocks, W61_ASecondBreakDropsWhatTheFirstLeftCached) {
    write_file(bed.disk() / "f", "first");
    const Mount mount = bed.mount();
    const File file(mount / "f", O_RDONLY);
    ASSERT_EQ(file.contents(), "first");
    ASSERT_EQ(bed.samba.get("f"), "first");
    for (const std::string text : {"other", "much longer", "x"}) {
        bed.samba.put("f", text);
        EXPECT_TRUE(eventually([&] { return file.contents() == text; })) << text;
        EXPECT_EQ(file.status().st_size, text.size());
    }
}

TEST_P(Oplocks, AChangeThatKeepsSizeAndTimeIsSeenAtTheNextOpen) {
    write_file(bed.disk() / "f", "aaaa");
    set_modified(bed.disk() / "f", 1'000'000'000);
    const Mount mount = bed.mount();
    ASSERT_EQ(read_file(mount / "f"), "aaaa");
    bed.samba.put("f", "bbbb");
    set_modified(bed.disk() / "f", 1'000'000'000);
    EXPECT_EQ(read_file(mount / "f"), "bbbb");
}

TEST_P(Oplocks, ClosedFilesHinderNobody) {
    const Mount mount = bed.mount("closetimeo=600");
    write_file(mount / "a", "1");
    write_file(mount / "b", "2");
    bed.samba.smbclient("del a; rename b c").check();
    EXPECT_EQ(names_in(bed.disk().path), Names{"c"});
    EXPECT_LT(watch.elapsed(), promptly);
}

TEST_P(OplocksOnSmb1, W61_ABreakMayOvertakeTheReplyToTheOpen) {
    const Mount mount = bed.mount();
    const auto break_first = [](Exchange& exchange) {
        exchange.on_success([&link = exchange.link](smb::Message& reply) {
            link.to_client(smb::oplock_break(
                static_cast<std::uint16_t>(reply.get(smb::header::tid)),
                static_cast<std::uint16_t>(reply.get(smb::nt_created::fid)), false));
        });
    };
    const Tally acknowledged;
    bed.relay.add(on_nth(1, requests_of(Op::nt_create, "f"), break_first));
    bed.relay.add(on_each(acknowledgements(), drop_request(), acknowledged));
    const File file(mount / "f", O_WRONLY | O_CREAT);
    ASSERT_TRUE(eventually([&] { return acknowledged.count() == 1; }));
    file.write("straight through");
    EXPECT_EQ(read_file(bed.disk() / "f"), "straight through");
}

TEST_P(OplocksOnSmb1, W60_ABreakForAnUnknownHandleIsIgnored) {
    const Mount mount = bed.mount();
    bed.relay.with_links([](Link& link) {
        link.to_client(smb::oplock_break(link.trees.begin()->first, 0x7777, false));
    });
    write_file(mount / "f", "unharmed");
    EXPECT_EQ(read_file(bed.disk() / "f"), "unharmed");
    EXPECT_EQ(bed.relay.connections(), 1);
}

TEST_P(OplocksOnSmb1, W60_WritesAreNotBufferedWhenOnlyLevel2IsGranted) {
    const Mount mount = bed.mount();
    bed.relay.add(on_each(requests_of(Op::nt_create, "f"), [](Exchange& exchange) {
        exchange.on_success([](smb::Message& reply) {
            reply.set(smb::nt_created::oplock, smb::nt_created::level2);
        });
    }));
    const File file(mount / "f", O_RDWR | O_CREAT);
    file.write("first");
    EXPECT_EQ(read_file(bed.disk() / "f"), "first");
    ASSERT_EQ(file.contents(), "first");

    File(bed.disk() / "f", O_WRONLY).write("other");
    break_every_file(false);
    EXPECT_TRUE(eventually([&] { return file.contents() == "other"; }));
}

TEST_P(Oplocks, W12_ABreakThatOurOwnRequestCausesIsAnswered) {
    const Mount mount = bed.mount();
    File file(mount / "f", O_RDWR | O_CREAT);
    file.write("buffered");
    set_modified(mount / "f", 1'000'000'000);
    checked(::chmod((mount / "f").c_str(), 0644), "chmod");
    rename_path(mount / "f", mount / "g");
    checked(::truncate((mount / "g").c_str(), 6), "truncate");
    file.close();
    EXPECT_EQ(read_file(bed.disk() / "g"), "buffer");
    EXPECT_LT(watch.elapsed(), promptly);
}

TEST_P(Oplocks, W11_ABreakIsAnsweredWhileReadsFillTheWindow) {
    write_file(bed.disk() / "big", random_bytes(16 << 20));
    const Mount mount = bed.mount();
    const File file(mount / "f", O_WRONLY | O_CREAT);
    const Tally reads;
    const auto stall = bed.relay.add(on_each(
        [](const Exchange& exchange) {
            const auto offset = exchange.is_smb2() ? smb2::transfer::offset : smb::read::offset;
            return exchange.is(Op::read) && exchange.message.get(offset) > 4 << 20;
        },
        hold_reply(), reads));
    Background reading([&] { (void)read_file(mount / "big"); });
    ASSERT_TRUE(eventually([&] { return reads.count() > 0; }));
    file.write("urgent");
    EXPECT_EQ(bed.samba.get("f"), "urgent");
    EXPECT_LT(watch.elapsed(), promptly);
    bed.relay.remove(stall);
    EXPECT_EQ(reading.finish_releasing(bed.relay), 0);
}

TEST_P(Oplocks, W11_OnASlowLinkLittleEnoughIsBufferedToFlushInTime) {
    constexpr std::size_t bytes_per_second = 250'000;
    Mount mount = bed.mount();
    bed.relay.set_speed({.bytes_per_second = bytes_per_second});
    const File file(mount / "f", O_WRONLY | O_CREAT);
    const std::string block = random_bytes(64 << 10);
    std::size_t accepted = 0;
    for (const Stopwatch writing; writing.elapsed() < 1s; accepted += block.size()) {
        file.write(block);
        const std::size_t buffered =
            accepted - std::min<std::size_t>(accepted, status_of(bed.disk() / "f").st_size);
        ASSERT_LT(buffered / bytes_per_second, 20) << "seconds to flush";
    }
    bed.relay.set_speed({});
    bed.relay.cut();  // rather than wait for what is still on the slow link
}

TEST_P(Oplocks, AFileRegainsItsOplockAtALaterOpen) {
    const Mount mount = bed.mount("closetimeo=600");
    File file(mount / "f", O_WRONLY | O_CREAT);
    bed.samba.put("f", "theirs");
    file.close();
    ASSERT_TRUE(eventually([&] { return bed.relay.open_files() == 0; }));

    file = File(mount / "f", O_WRONLY);
    for (int i = 0; i < 100; ++i) file.write("x");
    EXPECT_LT(bed.relay.requests(Op::write), 20);
}

TEST_P(Oplocks, ABreakSendsTheLocksThatWereOnlyCached) {
    const Mount mount = bed.mount();
    const File file(mount / "f", O_RDWR | O_CREAT);
    file.write("private");
    set_lock(file, F_WRLCK);
    EXPECT_TRUE(contains(bed.samba.smbclient("get f").output, "LOCK_CONFLICT"));
}

}  // namespace
}  // namespace cifsfuse::test
