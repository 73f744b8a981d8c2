// What makes cifsfuse fast, guarded by counting requests. The bounds leave room for a slow machine,
// on which cached answers expire during a job.
#include <gtest/gtest.h>

#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using smb::Op;

constexpr std::size_t folders = 5;
constexpr std::size_t files_each = 20;
constexpr std::size_t tree_files = folders * files_each;

class RequestCounts : public testing::Test {
protected:
    static void make_tree(const std::string& top) {
        make_folder(top);
        for (std::size_t d = 0; d < folders; ++d) {
            const std::string folder = top + "/d" + std::to_string(d);
            make_folder(folder);
            for (std::size_t f = 0; f < files_each; ++f) {
                write_file(folder + "/f" + std::to_string(f), random_bytes(1000 + 600 * f));
            }
        }
    }

    void make_wide(std::size_t entries) {
        make_folder(bed.disk() / "wide");
        for (std::size_t i = 0; i < entries; ++i)
            write_file(bed.disk() / "wide/f" + std::to_string(i), "x");
    }

    // It mounts only now, when the disk is filled. The server would report the filling at a time
    // of its choosing, and each report costs requests.
    std::size_t cost(const std::string& script, const std::string& options = "") {
        const Mount mount = bed.mount(options);
        return bed.cost_of([&] { shell(mount.top(), script).check(); });
    }

    Testbed bed;
};

TEST_F(RequestCounts, LargeTransfersUseLargeRequests) {
    constexpr std::size_t size = 8 << 20;
    write_file(bed.disk() / "in", random_bytes(size));
    cost("dd if=in of=out bs=128k status=none");
    EXPECT_LE(bed.relay.requests(Op::read), size / (48 << 10));
    EXPECT_LE(bed.relay.requests(Op::write), size / (48 << 10));
}

TEST_F(RequestCounts, SmallWritesAreMerged) {
    cost("dd if=/dev/zero of=out bs=512 count=2000 conv=fsync status=none");
    EXPECT_LE(bed.relay.requests(Op::write), 40);
}

TEST_F(RequestCounts, ALongListingAsksAboutNoFile) {
    make_wide(1000);
    EXPECT_LE(cost("ls -l wide"), 30);
}

TEST_F(RequestCounts, AWalkOpensAndReadsEachFileOnce) {
    make_tree(bed.disk() / "tree");
    cost("tar cf - tree | cksum");
    EXPECT_LE(bed.relay.requests(Op::nt_create), tree_files + 20);
    EXPECT_LE(bed.relay.requests(Op::read), tree_files + 20);
    // An SMB1 open gives no link count, so a query by name and one for the id travel beside it.
    EXPECT_LE(bed.relay.requests(Op::transaction2), 2 * tree_files + 40);
}

TEST_F(RequestCounts, CopyingInAsksOnlyForIds) {
    const Folder source = scratch_folder();
    make_tree(source / "tree");
    const Tally ids;
    bed.relay.add(counting(id_queries(), ids));
    cost("cp -r " + source / "tree" + " new");
    EXPECT_LE(bed.relay.requests(Op::nt_create), tree_files + 10);
    EXPECT_EQ(bed.relay.requests(Op::write), tree_files);
    // The file's id travels with the create, and the time and the folder's id with the write. On a
    // slow machine the last is too old for the next create, which asks again.
    EXPECT_LE(ids.count(), 3 * tree_files + 40);
    EXPECT_LE(bed.relay.requests(Op::transaction2) - ids.count(), tree_files + 40);
}

TEST_F(RequestCounts, RemovingAsksNothingAboutEachFile) {
    make_tree(bed.disk() / "tree");
    const Tally ids;  // of its folder
    bed.relay.add(counting(id_queries(), ids));
    cost("rm -r tree");
    EXPECT_LE(ids.count(), 2 * tree_files + 40);
    EXPECT_EQ(bed.relay.requests(Op::remove), tree_files);
    EXPECT_LE(bed.relay.requests(Op::transaction2) + bed.relay.requests(Op::nt_create),
              ids.count() + 20);
}

TEST_F(RequestCounts, AModeAndOwnerThatStayAreNotSent) {
    Testbed unix_bed({.global = "unix extensions = yes"});
    const Mount unix_mount = unix_bed.mount();
    const File file(unix_mount / "f", O_WRONLY | O_CREAT);
    const auto changes_in = [&](const std::string& script) {
        const Tally changes;
        const auto quirk =
            unix_bed.relay.add(counting(requests_of(smb::Trans2::set_file), changes));
        shell(unix_mount.top(), script).check();
        unix_bed.relay.remove(quirk);
        return changes.count();
    };
    EXPECT_EQ(changes_in("chmod --reference=f f; chown --reference=f f"), 0);
    EXPECT_EQ(changes_in("chmod 604 f"), 1);
    EXPECT_EQ(shell(unix_bed.disk(), "stat -c %a f").check(), "604\n");
}

TEST_F(RequestCounts, MissingNamesAreAnsweredByOneListing) {
    make_wide(20);
    EXPECT_LE(cost("for i in $(seq 300); do [ -e wide/no$i ] && exit 1; done; true"), 25);
}

TEST_F(RequestCounts, OneFileInALargeFolderFetchesNoOther) {
    make_wide(3000);
    // Two queries each for the folder and the file, then the open and the read.
    EXPECT_EQ(cost("cat wide/f7", "actimeo=600"), 6);
    cost("ls wide; cat wide/f0");
    EXPECT_EQ(bed.relay.requests(Op::read), 2);
}

TEST_F(RequestCounts, RandomReadsFetchNothingAhead) {
    write_file(bed.disk() / "in", std::string(32 << 20, 'x'));
    const Mount mount = bed.mount();
    const File file(mount / "in", O_RDONLY);
    for (std::uint64_t i = 1; i <= 100; ++i)
        ASSERT_EQ(file.read_at(i * 797 % 8192 * 4096, 4096).size(), 4096);
    EXPECT_EQ(bed.relay.requests(Op::read), 100);
}

}  // namespace
}  // namespace cifsfuse::test
