// When close() or fsync() returns 0, the server has every byte. Otherwise the call says why not.
#include <gtest/gtest.h>
#include <sys/mount.h>

#include "support/background.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using smb::Op;

class Durability : public testing::Test {
protected:
    Testbed bed;
};

TEST_F(Durability, CloseWaitsForTheServersAcknowledgement) {
    const Mount mount = bed.mount();
    const Tally writes;
    bed.relay.add(on_nth(1, requests_of(Op::write), hold_reply(), writes));
    Background saving([&] { write_file(mount / "f", "data"); });
    ASSERT_TRUE(eventually([&] { return writes.count() > 0; }));
    EXPECT_TRUE(saving.still_waiting());
    EXPECT_EQ(saving.finish_releasing(bed.relay), 0);
}

TEST_F(Durability, FsyncHasTheServerFlushAndReportsItsFailure) {
    const Mount mount = bed.mount();
    const File file(mount / "f", O_WRONLY | O_CREAT);
    file.write("data");
    file.sync();
    EXPECT_EQ(bed.relay.requests(Op::flush), 1);

    bed.relay.add(on_each(requests_of(Op::flush), refusal(smb::status::disk_full)));
    file.write("more");
    EXPECT_EQ(error_from([&] { file.sync(); }), ENOSPC);
}

TEST_F(Durability, EachSynchronousWriteIsFlushed) {
    const auto expect_flushed = [&](const Mount& mount, int flags) {
        const File file(mount / "f", flags | O_CREAT | O_TRUNC);
        const std::size_t before = bed.relay.requests(Op::flush);
        file.write("data");
        EXPECT_EQ(bed.relay.requests(Op::flush), before + 1) << flags;
        EXPECT_EQ(read_file(bed.disk() / "f"), "data");
    };
    for (const int access : {O_WRONLY, O_RDWR}) {
        expect_flushed(bed.mount(), access | O_SYNC);
        expect_flushed(bed.mount("sync"), access);
    }
}

TEST_F(Durability, AWriteThatFailsLateFailsTheFsyncOrClose) {
    const Mount mount = bed.mount();
    bed.relay.add(on_each(requests_of(Op::write), refusal(smb::status::disk_full)));
    File closed(mount / "closed", O_WRONLY | O_CREAT);
    closed.write("buffered");
    EXPECT_EQ(error_from([&] { closed.close(); }), ENOSPC);

    const File synced(mount / "synced", O_WRONLY | O_CREAT);
    synced.write("buffered");
    EXPECT_EQ(error_from([&] { synced.sync(); }), ENOSPC);
}

TEST_F(Durability, OneFailedWriteAmongManyIsReported) {
    const Mount mount = bed.mount();
    bed.relay.add(on_nth(7, requests_of(Op::write), refusal(smb::status::access_denied)));
    EXPECT_EQ(error_from([&] { write_file(mount / "f", random_bytes(3 << 20)); }), EACCES);
}

TEST_F(Durability, AFullDiskIsReportedAndWhatFailedIsNotShownAsStored) {
    checked(::mount("small", bed.disk().path.c_str(), "tmpfs", 0, "size=1m"), "mounting a tmpfs");
    const Mount mount = bed.mount();
    EXPECT_EQ(error_from([&] { write_file(mount / "f", random_bytes(3 << 20)); }), ENOSPC);
    EXPECT_TRUE(eventually([&] { return read_file(mount / "f") == read_file(bed.disk() / "f"); }));
}

TEST_F(Durability, WithoutAnOplockEachWriteGoesStraightThrough) {
    for (const char* option : {"nolease", "cache=none"}) {
        const Mount mount = bed.mount(option);
        const File file(mount / option, O_WRONLY | O_CREAT);
        file.write("at once");
        EXPECT_EQ(read_file(bed.disk() / option), "at once");
    }
}

TEST_F(Durability, BufferedDataReachesTheServerUnasked) {
    const Mount mount = bed.mount();
    const File log(mount / "log", O_WRONLY | O_CREAT);
    log.write("a line in a log that stays open");
    EXPECT_TRUE(eventually([&] { return !read_file(bed.disk() / "log").empty(); }));
}

}  // namespace
}  // namespace cifsfuse::test
