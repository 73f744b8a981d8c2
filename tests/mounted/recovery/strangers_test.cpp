// Another server or disk behind the same address gets nothing, and the mounted one is known again.
#include <gtest/gtest.h>

#include "support/background.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

constexpr const char* stranger_found = "is not the server or disk that was mounted";

void during_outage(Testbed& bed, const std::string& script) {
    bed.relay.set_listening(false);
    bed.relay.cut();
    shell(scratch_folder(), "disk=" + bed.disk().path + "; " + script).check();
    bed.relay.set_listening(true);
}

constexpr const char* swap_disk = "mv $disk $disk.ours; mkdir $disk";
constexpr const char* swap_back = "mv $disk $disk.theirs; mv $disk.ours $disk";

Personality with_unix_extensions() {
    return {.global = "unix extensions = yes"};
}

class Strangers : public DialectTest {
protected:
    Testbed bed{server()};
};
INSTANTIATE_TEST_SUITE_P(, Strangers,
                         testing::Values(on_smb1, NamedServer{"Unix", with_unix_extensions},
                                         on_sealed),
                         testing::PrintToStringParamName());

TEST_P(Strangers, AnotherDiskGetsNothingAndWorkGoesOnWhenOursIsBack) {
    const Mount mount = bed.mount();
    File file(mount / "diary", O_RDWR | O_CREAT);
    file.write("dear ");
    file.sync();
    during_outage(bed, std::string(swap_disk) + "; touch -d 2001-01-01 $disk/diary");
    Background working([&] {
        file.write("diary");
        file.close();
        make_folder(mount / "private");
    });
    EXPECT_TRUE(eventually([&] { return contains(mount.log(), stranger_found); }));
    const std::size_t tries = bed.relay.requests(smb::Op::tree_connect);
    EXPECT_TRUE(eventually([&] { return bed.relay.requests(smb::Op::tree_connect) > tries + 1; }));
    EXPECT_TRUE(working.still_waiting(0ms));
    during_outage(bed, swap_back);

    EXPECT_EQ(working.finish(), 0);
    EXPECT_EQ(read_file(bed.disk() / "diary"), "dear diary");
    EXPECT_EQ(names_in(bed.disk().path + ".theirs"), Names{"diary"});
    EXPECT_EQ(read_file(bed.disk().path + ".theirs/diary"), "");
    EXPECT_EQ(occurrences(mount.log(), stranger_found), 1);
}

// A copy stands for a FAT disk, whose files get new numbers each time that it is mounted.
TEST_P(Strangers, OursIsKnownByItsFilesThoughTheyAreNumberedAfresh) {
    const Mount mount = bed.mount("timeout=5");
    write_file(mount / "draft", "text");
    rename_path(mount / "draft", mount / "f");
    set_modified(mount / "f", 1'000'000'000);
    ASSERT_EQ(names_in(mount.top().path), Names{"f"});
    during_outage(bed, "mv $disk $disk.old; cp -a $disk.old $disk; touch $disk/new");
    make_folder(mount / "d");
    EXPECT_EQ(names_in(bed.disk().path), (Names{"d", "f", "new"}));
}

TEST(Stranger, AFolderThatIsMissingIsNotAnEmptyOne) {
    Testbed bed;
    make_folder(bed.disk() / "usb");
    const Mount mount(bed.source() + "/usb", login_options() + ",timeout=1");
    during_outage(bed, "rmdir $disk/usb");
    EXPECT_EQ(error_from([&] { make_folder(mount / "d"); }), EHOSTDOWN);
    EXPECT_TRUE(eventually([&] { return contains(mount.log(), "top folder cannot be read"); }));
}

TEST(Stranger, ADiskOfAnotherSizeIsOneThoughOursWasEmpty) {
    Testbed bed;
    shell(bed.disk(), "mount -t tmpfs -o size=50m ours $PWD; touch -d 2001-01-01 $PWD").check();
    {
        const Mount mount = bed.mount("timeout=1");
        during_outage(bed, "mount -t tmpfs -o size=90m theirs $disk");
        EXPECT_EQ(error_from([&] { make_folder(mount / "private"); }), EHOSTDOWN);
        EXPECT_TRUE(eventually([&] { return contains(mount.log(), stranger_found); }));
    }
    run({"umount", "--lazy", bed.disk().path}).check();
    run({"umount", "--lazy", bed.disk().path}).check();
}

TEST(Stranger, ItsRejectionOfThePasswordIsOnlyAnOutage) {
    Testbed bed;
    const Mount mount = bed.mount("timeout=1");
    bed.relay.set_listening(false);
    bed.samba.stop();
    {
        const Samba theirs({.global = "netbios name = THEIRS\nlog level = 0 auth_audit:2",
                            .endpoint = bed.samba.endpoint()});
        theirs.set_password("another");
        bed.relay.set_listening(true);
        EXPECT_TRUE(eventually([&] { return contains(mount.log(), "it is called THEIRS"); }));
        EXPECT_EQ(error_from([&] { make_folder(mount / "d"); }), EHOSTDOWN);
        EXPECT_LE(occurrences(theirs.log(), "WRONG_PASSWORD"), 2);
    }
    bed.samba.start();
    EXPECT_TRUE(eventually([&] { return error_from([&] { make_folder(mount / "d"); }) == 0; }));
}

Selector serial_queries() {
    return [](const Exchange& exchange) {
        constexpr std::uint16_t nt_volume = 0x102;
        return exchange.message.is(smb::Trans2::query_fs) && exchange.message.level() == nt_volume;
    };
}

TEST(Stranger, AServerWithoutIdsOrANameIsKnownByItsVolume) {
    Testbed bed(windows_nt4());
    const Mount mount = bed.mount();
    const auto other_serial = bed.relay.add(on_each(serial_queries(), [](Exchange& exchange) {
        exchange.on_transaction([](smb::Transaction& reply) { reply.data.at(8) ^= 1; });
    }));
    during_outage(bed, std::string(swap_disk) + "; touch -d 2001-01-01 $disk");
    EXPECT_TRUE(eventually([&] { return contains(mount.log(), "the volume's serial number"); }));
    during_outage(bed, swap_back);
    bed.relay.remove(other_serial);
    make_folder(mount / "d");
    EXPECT_EQ(names_in(bed.disk().path), Names{"d"});
}

TEST(Stranger, AServerThatWillNotDescribeItsVolumeIsStillUsed) {
    Testbed bed(windows_nt4());
    for (const Quirk& answer : {refusal(smb::status::not_supported), cut_at_request()}) {
        const Mount earlier = bed.mount();
        const auto quirk = bed.relay.add(on_each(requests_of(smb::Trans2::query_fs), answer));
        const Mount later = bed.mount();
        bed.relay.cut();
        make_folder(earlier / "d");
        remove_folder(later / "d");
        bed.relay.remove(quirk);
    }
}

}  // namespace
}  // namespace cifsfuse::test
