// A lease belongs to the file, so nothing that we do to it costs its pages or its locks.
#include "common.h"
#include "support/locks.h"

namespace cifsfuse::test::smb2 {
namespace {

class FileLeases : public DialectTest {
protected:
    FileLeases() { write_file(bed.disk() / "f", data); }

    // Opens, changes and renames the file to "g". Its pages and its handle must outlast all that.
    void expect_nothing_is_disturbed(const Mount& mount, const File& reader) {
        ASSERT_EQ(difference(reader.contents(), data), "");
        const Tally reads = tally(bed, requests_of(Command::read));
        const Tally breaks = tally(bed, requests_of(Command::oplock_break));
        const File second(mount / "f", O_RDONLY);
        const File wider(mount / "f", O_RDWR);
        const Tally opens =
            tally(bed, creates_with(contains(server().global, "SMB3") ? "DH2Q" : "DHnQ"));
        for (const mode_t mode : {0444, 0644})
            checked(::chmod((mount / "f").c_str(), mode), "chmod");
        rename_path(mount / "f", mount / "g");
        for (const File* file : {&reader, &second, &wider})
            EXPECT_EQ(difference(file->contents(), data), "");
        EXPECT_EQ(reads.count(), 0);
        EXPECT_EQ(breaks.count(), 0);
        EXPECT_EQ(opens.count(), 0);
    }

    const std::string data = random_bytes(200'000);
    Testbed bed{server()};
};
INSTANTIATE_TEST_SUITE_P(, FileLeases, testing::Values(on_smb21, on_sealed),
                         testing::PrintToStringParamName());

TEST_P(FileLeases, T24_OutlastOpensAChmodAndARename) {
    const Mount mount = bed.mount();
    const File reader(mount / "f", O_RDONLY);
    expect_nothing_is_disturbed(mount, reader);
}

TEST_P(FileLeases, KeepALockLocalUntilAnotherMachineComes) {
    const Mount mount = bed.mount();
    const File reader(mount / "f", O_RDONLY);
    set_lock(reader, F_RDLCK, {0, 10});
    const Tally locks = tally(bed, requests_of(Command::lock));
    expect_nothing_is_disturbed(mount, reader);
    EXPECT_EQ(locks.count(), 0);

    const Mount other = bed.direct_mount();
    EXPECT_FALSE(try_lock(File(other / "g", O_RDWR), F_WRLCK, {0, 10}));
}

TEST_P(FileLeases, AWiderOpenBesideAnotherMachineKeepsThePagesAndTheLock) {
    const Mount mount = bed.mount();
    const Mount other = bed.direct_mount();
    const File theirs(other / "f", O_RDWR);
    const File reader(mount / "f", O_RDONLY);
    set_lock(reader, F_RDLCK, {0, 10});
    ASSERT_EQ(difference(reader.contents(), data), "");
    const Tally reads = tally(bed, requests_of(Command::read));
    const File wider(mount / "f", O_RDWR);
    EXPECT_EQ(difference(wider.contents(), data), "");
    EXPECT_EQ(reads.count(), 0);
    EXPECT_FALSE(try_lock(theirs, F_WRLCK, {0, 10}));

    theirs.write_at(100, "news");
    EXPECT_TRUE(eventually([&] { return wider.read_at(100, 4) == "news"; }));
}

TEST_P(FileLeases, AWiderOpenDoesNotBringBackTheTimeBeforeAnEditOnTheDisk) {
    set_modified(bed.disk() / "f", 1'000'000'000);
    const Mount mount = bed.mount();
    const File reader(mount / "f", O_RDONLY);
    set_modified(bed.disk() / "f", 1'500'000'000);
    const File wider(mount / "f", O_RDWR);
    EXPECT_EQ(wider.status().st_mtime, 1'500'000'000);
}

TEST_P(FileLeases, AServerThatWillNotRenameAnOpenFileGetsItClosed) {
    const Mount mount = bed.mount();
    const File reader(mount / "f", O_RDONLY);
    const Tally refused;
    bed.relay.add(
        on_nth(1, requests_of(smb::Op::rename), refusal(smb::status::sharing_violation), refused));
    rename_path(mount / "f", mount / "g");
    EXPECT_EQ(refused.count(), 2);
    EXPECT_EQ(difference(reader.contents(), data), "");
}

}  // namespace
}  // namespace cifsfuse::test::smb2
