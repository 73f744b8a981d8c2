// Snapshots, server-side copy and quotas.
#include <gtest/gtest.h>
#include <sys/mount.h>
#include <sys/statvfs.h>

#include "support/personalities/rules.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

Selector copy_requests() {
    return
        [](const Exchange& exchange) { return exchange.message.is_ioctl(smb::ioctl::copy_chunks); };
}

// Returns how many reads and writes the copy took.
std::size_t copy_through_mount(Testbed& bed, std::size_t size) {
    const std::string data = random_bytes(size);
    write_file(bed.disk() / "a", data);
    const Mount mount = bed.mount();
    shell(mount.top(), "cp a b").check();
    const std::size_t transfers =
        bed.relay.requests(smb::Op::read) + bed.relay.requests(smb::Op::write);
    EXPECT_EQ(difference(read_file(bed.disk() / "b"), data), "");
    EXPECT_EQ(difference(read_file(mount / "b"), data), "");
    return transfers;
}

TEST(ServerSideCopy, MovesNoDataOverTheNetwork_W72) {
    Testbed bed(windows_2008_r2());
    EXPECT_EQ(copy_through_mount(bed, (17 << 20) + 5), 0);
}

TEST(ServerSideCopy, ResumesAfterATimeOutAndShrinksAfterARefusal_W72) {
    Testbed bed;
    const Tally asked;
    bed.relay.add(on_nth(1, copy_requests(), refusal(smb::status::invalid_parameter), asked));
    bed.relay.add(server_side_copy(bed.disk(), 1 << 20));
    EXPECT_EQ(copy_through_mount(bed, (3 << 20) + 5), 0);
    EXPECT_GE(asked.count(), 5);
}

TEST(ServerSideCopy, FallsBackOnReadingAndWriting_W72) {
    Testbed bed;
    EXPECT_GT(copy_through_mount(bed, 300'001), 0);
}

void check_snapshots(Personality personality) {
    const std::string token = "@GMT-2024.03.01-12.00.00";
    personality.share += "\nvfs objects = shadow_copy2\nshadow:snapdir = .snaps";
    Testbed bed(personality);
    // Samba looks for them at the top of a file system.
    checked(::mount("snapshots", bed.disk().path.c_str(), "tmpfs", 0, ""), "mount");
    shell(bed.disk(), "mkdir -p d .snaps/" + token + "/d; echo now > d/f; printf then > .snaps/" +
                          token + "/d/f")
        .check();
    EXPECT_TRUE(contains(
        run({program_path(), "snapshots", bed.source(), "-o", login_options()}).check(), token));
    const Mount mount = bed.mount("snapshot=" + token);
    EXPECT_EQ(names_in(mount / "d"), Names{"f"});
    EXPECT_EQ(read_file(mount / "d/f"), "then");
    EXPECT_EQ(error_from([&] { write_file(mount / "g", ""); }), EROFS);
    EXPECT_TRUE(contains(bed.mount_error("snapshot=@GMT-2020.01.01-00.00.00"),
                         "in the snapshot @GMT-2020"));
}

TEST(Snapshots, AreListedAndMountedReadOnly_W18_W73) {
    check_snapshots(windows_2008_r2());
}

TEST(Snapshots, WorkWithTheUnixExtensions) {
    check_snapshots({.global = "unix extensions = yes"});
}

TEST(Snapshots, T41_WorkOnSmb3) {
    check_snapshots(samba_sealed());
}

TEST(Quotas, LimitTheAvailableSpace) {
    Testbed bed;
    const auto full_size = [](const Exchange& exchange) {
        return exchange.message.is(smb::Trans2::query_fs) && exchange.message.level() == 1007;
    };
    bed.relay.add(on_each(full_size, [](Exchange& exchange) {
        // In units of 4 KiB: the total, what this user may still have, and what is free.
        exchange.answer(smb::Transaction{.data = smb::number(1000, 8) + smb::number(10, 8) +
                                                 smb::number(500, 8) + smb::number(8, 4) +
                                                 smb::number(512, 4)});
    }));
    const Mount mount = bed.mount();
    struct statvfs space {};
    checked(statvfs(mount.top().path.c_str(), &space), "statvfs");
    EXPECT_EQ(space.f_bavail * space.f_frsize, 10 * 4096);
    EXPECT_EQ(space.f_bfree * space.f_frsize, 500 * 4096);
    shell(mount.top(), "fallocate -l 20000 f").check();
    EXPECT_EQ(status_of(bed.disk() / "f").st_size, 20000);
}

}  // namespace
}  // namespace cifsfuse::test
