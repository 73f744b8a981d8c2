// Leases, and handles that outlast their connection.
#include <sys/xattr.h>

#include <set>

#include "common.h"
#include "support/background.h"
#include "support/locks.h"

namespace cifsfuse::test::smb2 {
namespace {

// Samba keeps a locked file's handle only without POSIX locks behind it.
class DurableHandles : public DialectTest {
protected:
    [[nodiscard]] bool others_are_locked_out() const {
        return contains(bed.samba.smbclient("get f").output, "LOCK_CONFLICT");
    }
    [[nodiscard]] static Selector reclaims() {
        return creates_with(contains(server().global, "SMB3") ? "DH2C" : "DHnC");
    }

    Testbed bed{server({.share = "posix locking = no"})};
};
INSTANTIATE_TEST_SUITE_P(, DurableHandles, each_smb2_dialect(), testing::PrintToStringParamName());

TEST_P(DurableHandles, T27_KeepPagesAndLocksEvenIfTheServerMissedTheCut) {
    const std::string data = random_bytes(100'000);
    write_file(bed.disk() / "f", data);
    const Mount mount = bed.mount();
    const File file(mount / "f", O_RDWR);
    ASSERT_EQ(difference(file.contents(), data), "");
    set_lock(file, F_WRLCK);
    const Tally reads = tally(bed, requests_of(Command::read));
    const Tally reclaimed = tally(bed, reclaims());
    bed.relay.cut(ServerSide::lingers);
    file.write_at(data.size(), "!");
    file.sync();
    EXPECT_EQ(difference(file.contents(), data + '!'), "");
    EXPECT_EQ(reclaimed.count(), 1);
    EXPECT_EQ(reads.count(), 0);
    bed.relay.end_lingering();  // or Samba sends the break to the old connection
    EXPECT_TRUE(others_are_locked_out());
}

TEST_P(DurableHandles, T27_ARefusedReclaimFallsBackOnOpeningAgain) {
    const Mount mount = bed.mount();
    File file(mount / "f", O_RDWR | O_CREAT);
    set_lock(file, F_WRLCK);
    const Tally refused;
    bed.relay.add(on_each(reclaims(), refusal(smb::status::name_not_found), refused));
    bed.relay.add(on_nth(1, requests_of(Command::write), cut_at_request()));
    file.write("buffered");
    file.sync();
    EXPECT_EQ(refused.count(), 1);
    EXPECT_EQ(read_file(bed.disk() / "f"), "buffered");
    EXPECT_TRUE(others_are_locked_out());
}

TEST_P(DurableHandles, T27_OneThatIsRefusedOverAChangeOnTheDiskHindersNobody) {
    // Samba itself gives up on a break after 30 s.
    constexpr Time promptly = 20s;
    write_file(bed.disk() / "f", "text");
    const Mount mount = bed.mount();
    const File file(mount / "f", O_RDONLY);
    // Only a lease proves whose the handle is, which it takes to cut other files off at once.
    std::optional<File> bystander;
    if (contains(server().global, "SMB3")) bystander.emplace(mount / "g", O_RDWR | O_CREAT);
    bed.relay.add(on_nth(1, requests_of(Command::tree_connect),
                         [path = bed.disk() / "f"](Exchange&) { append_file(path, " and more"); }));
    const Stopwatch watch;
    bed.relay.cut();
    EXPECT_TRUE(eventually([&] { return file.contents() == "text and more"; }));
    EXPECT_EQ(bed.samba.get("f"), "text and more");
    EXPECT_LT(watch.elapsed(), promptly);
}

using SlowNeighbour = DurableHandles;
INSTANTIATE_TEST_SUITE_P(, SlowNeighbour, testing::Values(on_smb202, on_sealed),
                         testing::PrintToStringParamName());

TEST_P(SlowNeighbour, IsNotTakenForAHandleThatTheServerHoldsOnTo) {
    write_file(bed.disk() / "f", "text");
    const Mount mount = bed.mount();
    const File file(mount / "f", O_RDONLY);
    const File bystander(mount / "g", O_RDWR | O_CREAT);
    set_lock(bystander, F_WRLCK);
    Relay its_way(bed.samba.endpoint());
    const Mount neighbour(its_way.endpoint(), "nounix");

    bed.relay.set_listening(false);
    bed.relay.cut();
    const File theirs(neighbour / "f", O_RDWR);
    its_way.set_silent(true);
    const Tally reclaimed = tally(bed, reclaims());
    bed.relay.set_listening(true);
    Background reading([&] { (void)file.contents(); });
    EXPECT_TRUE(eventually([&] { return reclaimed.count() >= 2; }));
    const std::size_t connections = bed.relay.connections();
    EXPECT_TRUE(reading.still_waiting(2500ms));
    its_way.set_silent(false);
    EXPECT_EQ(reading.finish(), 0);
    EXPECT_EQ(bed.relay.connections(), connections);
}

TEST(DurableOpens, T28_EachTryHasANewCreateGuidAndTheTimeoutThatWasAskedFor) {
    Testbed bed(samba_sealed());
    write_file(bed.disk() / "f", "text");
    const Mount mount = bed.mount("handletimeout=12345");
    const Tally tries;
    bed.relay.add(on_each(
        creates_with("DH2Q"),
        [seen = std::set<std::string>()](Exchange& exchange) mutable {
            const std::string request = exchange.parts().front().context("DH2Q").value();
            EXPECT_EQ(smb::get(request, {0, 4}), 12345);
            EXPECT_TRUE(seen.insert(request.substr(16)).second);
        },
        tries));
    bed.relay.add(on_nth(1, creates_with("DH2Q"), cut_at_reply()));
    EXPECT_EQ(read_file(mount / "f"), "text");
    EXPECT_EQ(tries.count(), 2);
}

TEST(DurableOpens, ResilienthandlesAsksForEachFileUntilTheServerRefuses) {
    Testbed bed(samba_2_1());
    const Tally asked = tally(bed, controls(ioctl::resiliency));
    write_file(bed.mount() / "plain", "");
    EXPECT_EQ(asked.count(), 0);
    const auto grant = bed.relay.add(on_each(controls(ioctl::resiliency), [](Exchange& exchange) {
        exchange.answer(smb::Message{control_reply(exchange.parts().front(), "").bytes});
    }));
    const Mount mount = bed.mount("resilienthandles");
    shell(mount.top(), "echo > a; echo > b").check();
    EXPECT_EQ(asked.count(), 2);
    bed.relay.remove(grant);
    shell(mount.top(), "echo > c; echo > d").check();
    EXPECT_EQ(asked.count(), 3);
    EXPECT_EQ(occurrences(mount.log(), "resilienthandles has no effect"), 1);
}

TEST(Leases, NoleaseAsksForNeitherALeaseNorAnOplock) {
    Testbed bed(plain_3_0());
    const Tally asked = tally(bed, parts_where(Command::create, [](const Part& part) {
                                  return part.get(create::oplock) != 0;
                              }));
    write_file(bed.mount("nolease") / "f", "x");
    EXPECT_EQ(asked.count(), 0);
    write_file(bed.mount() / "g", "x");
    EXPECT_EQ(asked.count(), 1);
}

TEST(Leases, T24_AnOpenByPathIsTriedAgainWithoutAKeyThatTheServerRefuses) {
    Testbed bed(with_attribute_store(plain_3_0()));
    const Mount mount = bed.mount("user_xattr");
    File file(mount / "f", O_RDWR | O_CREAT);
    file.write("text");
    const Tally refused;
    const Selector borrowed_keys = parts_where(Command::create, [](const Part& part) {
        const auto lease = part.context("RqLs");
        return lease && smb::get(*lease, {16, 4}) == 0;
    });
    bed.relay.add(on_each(borrowed_keys, refusal(smb::status::invalid_parameter), refused));
    EXPECT_EQ(error_of(::setxattr((mount / "f").c_str(), "user.tag", "x", 1, 0)), 0);
    file.close();
    EXPECT_GT(refused.count(), 0);
    EXPECT_EQ(read_file(bed.disk() / "f"), "text");
}

using Breaks = DialectTest;
INSTANTIATE_TEST_SUITE_P(, Breaks, each_smb2_dialect(), testing::PrintToStringParamName());

TEST_P(Breaks, T25_MayOvertakeTheReplyToTheOpen) {
    Testbed bed(server());
    const Mount mount = bed.mount();
    const Tally acknowledged = tally(bed, requests_of(Command::oplock_break));
    bed.relay.add(on_nth(1, requests_of(smb::Op::nt_create, "f"), editing_reply([](Passage& reply) {
                             const Part opened = reply.parts().front();
                             const auto lease = opened.context("RqLs");
                             reply.link.to_client(
                                 lease ? lease_break(lease->substr(0, 16), 0, 2, true)
                                       : oplock_break(opened.text(created::file_id), 0));
                         })));
    const File file(mount / "f", O_WRONLY | O_CREAT);
    ASSERT_TRUE(eventually([&] { return acknowledged.count() == 1; }));
    file.write("straight through");
    EXPECT_EQ(read_file(bed.disk() / "f"), "straight through");
}

TEST_P(Breaks, T26_AKeptHandleDoesNotKeepADeletedNameAlive) {
    Testbed bed(server());
    const Mount mount = bed.mount("closetimeo=600");
    write_file(mount / "f", "kept");
    ASSERT_EQ(bed.relay.open_files(), 1);
    ASSERT_EQ(bed.samba.get("f"), "kept");
    EXPECT_TRUE(eventually([&] { return bed.relay.open_files() == 0; }));
    bed.samba.smbclient("del f").check();
    EXPECT_EQ(names_in(bed.disk().path), Names{});
}

TEST(Leases, ARefusedAcknowledgementLeavesNothingCached) {
    Testbed bed(samba_on("SMB3_00", {.global = "change notify = no"}));
    write_file(bed.disk() / "f", "first");
    const Mount mount = bed.mount();
    const File file(mount / "f", O_RDONLY);
    ASSERT_EQ(file.contents(), "first");
    bed.relay.add(
        on_each(requests_of(Command::oplock_break), refusal(smb::status::invalid_parameter)));
    bed.relay.with_links([](Link& link) {
        constexpr std::uint32_t read_only = 1;
        for (const auto& [id, open] : link.handles) {
            if (open.path == "f") link.to_client(lease_break(open.lease_key, read_only, 2, true));
        }
    });
    EXPECT_TRUE(
        eventually([&] { return contains(status_field(mount, "open_files"), "'none': 1"); }));
}

}  // namespace
}  // namespace cifsfuse::test::smb2
