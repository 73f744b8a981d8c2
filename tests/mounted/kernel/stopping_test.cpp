// What becomes of mapped pages and of waiting callers when the daemon is stopped or killed.
#include <gtest/gtest.h>
#include <sys/mount.h>

#include <csignal>
#include <list>

#include "support/mapping.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

class Stopping : public DialectTest {
protected:
    Stopping() { write_file(bed.disk() / "f", std::string(work.size(), '.')); }

    // Yields the daemon's exit status.
    int stop_with_dirty_pages(Mount& mount, const std::function<void()>& meanwhile) {
        {
            const File file(mount / "f", O_RDWR);
            const Mapping mapping(file, work.size());
            EXPECT_EQ(mapping.load(0, work.size()), std::string(work.size(), '.'));
            mapping.store(0, work);
            meanwhile();
            mount.daemon().signal(SIGTERM);
            EXPECT_NE(mount.daemon().wait(80s), std::nullopt);
        }
        return mount.unmount();
    }

    static Folder rescues(const Mount& mount) { return {mount.state_home() / "cifsfuse/rescued"}; }

    // The server's file with every rescued range put back, as the manual says.
    [[nodiscard]] std::string restored(const Mount& mount) const {
        shell(rescues(mount), R"(for folder in *; do
            sed '1,/^offset length/d' $folder/README.txt | while read -r offset length; do
                dd if=$folder/data of=')" +
                                  bed.disk() / "f" + R"(' conv=notrunc bs=1M \
                   iflag=skip_bytes,count_bytes oflag=seek_bytes skip=$offset seek=$offset count=$length
            done; done)")
            .check();
        return read_file(bed.disk() / "f");
    }

    Testbed bed{server()};
    const std::string work = random_bytes(2 << 20);
};
INSTANTIATE_TEST_SUITE_P(, Stopping, each_family(), testing::PrintToStringParamName());

TEST_P(Stopping, DeliversEveryDirtyPageOverASlowLink) {
    Mount mount = bed.mount(is_smb1() ? "" : "nolease");
    const auto slow_down = [&] { bed.relay.set_speed({10ms, 600'000}); };
    EXPECT_EQ(stop_with_dirty_pages(mount, slow_down), 0);
    EXPECT_EQ(difference(read_file(bed.disk() / "f"), work), "");
    EXPECT_FALSE(exists(rescues(mount).path));
}

TEST_P(Stopping, RescuesEveryDirtyPageIfTheServerIsSilent) {
    Mount mount = bed.mount("hard,cache_size=1M");
    EXPECT_EQ(stop_with_dirty_pages(mount, [&] { bed.relay.set_silent(true); }), 0);
    EXPECT_EQ(names_in(rescues(mount).path).size(), 1);
    EXPECT_EQ(difference(restored(mount), work), "");
}

TEST_P(Stopping, RescuesEveryDirtyPageIfTheServerRefusesThem) {
    Mount mount = bed.mount();
    constexpr std::uint32_t disk_full = 0xC000007F;
    bed.relay.add(on_each(requests_of(smb::Op::write), refusal(disk_full)));
    EXPECT_EQ(stop_with_dirty_pages(mount, [] {}), 0);
    EXPECT_EQ(difference(restored(mount), work), "");
}

TEST_P(Stopping, FailsIfThereIsNoRoomForThemAnywhere) {
    Mount mount = bed.mount("hard");
    for (const std::string& place : {mount.state_home().path, std::string("/var/tmp")})
        checked(::mount("small", place.c_str(), "tmpfs", 0, "size=64k"), "mount");
    EXPECT_EQ(stop_with_dirty_pages(mount, [&] { bed.relay.set_silent(true); }), 32);
    EXPECT_PRED2(contains, mount.log(), "could be neither delivered nor rescued");
    checked(::umount2("/var/tmp", 0), "umount");
}

// As when a container is stopped: the daemon and its guard die together. Two callers want one
// folder's lock, and so does the daemon, to report another machine's change.
class Killing : public testing::Test {
protected:
    Killing() {
        EXPECT_TRUE(exists(mount / "a"));
        bed.relay.add(on_each(requests_of(smb::Op::make_directory), hold_reply(), held));
        for (const char* name : {"x", "y"}) callers.emplace_back(Command{"mkdir", mount / name});
        EXPECT_TRUE(eventually([&] { return held.count() > 0; }));
        const Tally watches;
        bed.relay.add(counting(requests_of(smb::NtTrans::notify), watches));
        bed.samba.smbclient("del a").check();
        EXPECT_TRUE(eventually([&] { return watches.count() > 0; }));
    }

    // Yields the number of callers that have ended with an error.
    int kill_container() {
        mount.daemon().signal(SIGKILL);
        int failures = 0;
        for (Process& caller : callers) failures += caller.wait(15s) == 1 ? 1 : 0;
        EXPECT_TRUE(eventually([&] { return run({"pgrep", "--exact", "cifsfuse"}).status == 1; }));
        ::umount2(mount.top().path.c_str(), MNT_FORCE);
        EXPECT_EQ(mount.unmount(), 128 + SIGKILL);
        return failures;
    }

    Mount prepare() {
        write_file(bed.disk() / "a", "x");
        return bed.contained_mount();
    }

    Testbed bed;
    Mount mount = prepare();
    const Tally held;
    std::list<Process> callers;
};

TEST_F(Killing, WhileAReportWaitsForAnEarlierCallLeavesNobodyStuck) {
    EXPECT_EQ(kill_container(), 2);
}

TEST_F(Killing, WhileAReportWaitsForALaterCallLeavesNobodyStuck) {
    bed.relay.release();
    ASSERT_TRUE(eventually([&] { return held.count() > 1; }));
    EXPECT_EQ(kill_container(), 1);
}

}  // namespace
}  // namespace cifsfuse::test
