// What the cache saves, counted in requests, and the options that bound it.
#include <gtest/gtest.h>

#include "support/background.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using smb::Op;

class Savings : public testing::Test {
protected:
    Testbed bed;
};

TEST_F(Savings, AFileThatIsReadAgainIsNeitherOpenedNorFetchedAgain) {
    const std::string data = random_bytes(1 << 20);
    write_file(bed.disk() / "f", data);
    const Mount mount = bed.mount("closetimeo=600");
    ASSERT_EQ(difference(read_file(mount / "f"), data), "");
    const auto transfers = [&] {
        return bed.relay.requests(Op::read) + bed.relay.requests(Op::nt_create);
    };
    const std::size_t before = transfers();
    for (int i = 0; i < 20; ++i) ASSERT_EQ(difference(read_file(mount / "f"), data), "");
    EXPECT_EQ(transfers(), before);
}

TEST_F(Savings, AListingAnswersAttributesAndMissingNames) {
    shell(bed.disk(), "touch f{0..99}").check();
    const Mount mount = bed.mount("actimeo=600");
    ASSERT_EQ(names_in(mount.top().path).size(), 100);
    const std::size_t cost = bed.cost_of([&] {
        for (int i = 0; i < 100; ++i) {
            EXPECT_TRUE(exists(mount / ('f' + std::to_string(i))));
            EXPECT_FALSE(exists(mount / ('g' + std::to_string(i))));
        }
    });
    EXPECT_LE(cost, 5);
}

TEST_F(Savings, SmallWritesAreMerged) {
    const Mount mount = bed.mount();
    File file(mount / "log", O_WRONLY | O_CREAT | O_APPEND);
    for (int i = 0; i < 1000; ++i) file.write("0123456789");
    file.close();
    EXPECT_LE(bed.relay.requests(Op::write), 20);
    EXPECT_EQ(status_of(bed.disk() / "log").st_size, 10'000);
}

TEST_F(Savings, OpensOnThisMachineShareOneHandle) {
    const Mount mount = bed.mount();
    const Tally breaks;
    bed.relay.on_break([breaks](Passage&) { breaks.add(); });
    const File writer(mount / "f", O_RDWR | O_CREAT);
    writer.write("shared");
    const File reader(mount / "f", O_RDONLY);
    const File appender(mount / "f", O_WRONLY | O_APPEND);
    EXPECT_EQ(reader.contents(), "shared");
    EXPECT_EQ(bed.relay.open_files(), 1);
    EXPECT_EQ(breaks.count(), 0);
}

TEST_F(Savings, AKeptHandleGoesAfterClosetimeo) {
    const auto only_kept_is_open = [&] {
        Names open;
        bed.relay.with_links([&](const Link& link) {
            for (const auto& [fid, file] : link.files) {
                if (!file.directory) open.push_back(file.path);
            }
        });
        return open.size() == 1 && open.front().ends_with("kept");
    };
    shell(bed.disk(), "touch kept dropped").check();
    const Mount patient = bed.mount("closetimeo=600");
    ASSERT_EQ(read_file(patient / "kept"), "");
    const Mount hasty = bed.mount("closetimeo=1");
    ASSERT_EQ(read_file(hasty / "dropped"), "");
    EXPECT_TRUE(eventually(only_kept_is_open));
    // A written file goes at once, since closing it later would date it. Its close also shows that
    // the patient mount has run every timer that was due before the hasty one's.
    write_file(patient / "written", "x");
    EXPECT_TRUE(eventually(only_kept_is_open));
}

TEST_F(Savings, KeptHandlesMakeWayWhenTheServerRunsOut) {
    const Mount mount = bed.mount("closetimeo=600");
    bed.relay.add([](Exchange& exchange) {
        if (exchange.message.is(Op::nt_create) && exchange.link.files.size() >= 8) {
            exchange.refuse(smb::status::too_many_files);
        }
    });
    for (int i = 0; i < 40; ++i) write_file(mount / std::to_string(i), "x");
    EXPECT_EQ(names_in(bed.disk().path).size(), 40);
}

TEST_F(Savings, RsizeAndWsizeBoundEachRequest) {
    const std::string data = random_bytes(100'000);
    write_file(bed.disk() / "in", data);
    const Mount mount = bed.mount("rsize=8192,wsize=4096");
    bed.relay.add([](Exchange& exchange) {
        const smb::Message& request = exchange.message;
        if ((request.is(Op::read) && request.get(smb::read::count) > 8192) ||
            (request.is(Op::write) && request.get(smb::write::size) > 4096)) {
            exchange.flag("more than the option allows");
        }
    });
    write_file(mount / "out", read_file(mount / "in"));
    EXPECT_EQ(difference(read_file(bed.disk() / "out"), data), "");
}

TEST_F(Savings, NoleaseAsksForNoOplock) {
    const Mount mount = bed.mount("nolease");
    const Tally opens;
    const auto expect_no_oplock = [](Exchange& exchange) {
        EXPECT_FALSE(exchange.message.has(smb::nt_create::flags, smb::nt_create::oplock_flags));
    };
    bed.relay.add(on_each(requests_of(Op::nt_create, "f"), expect_no_oplock, opens));
    write_file(mount / "f", "x");
    EXPECT_GT(opens.count(), 0);
    EXPECT_TRUE(eventually([&] { return bed.relay.open_files() == 0; }));
}

TEST_F(Savings, CacheNoneFetchesEveryRead) {
    write_file(bed.disk() / "f", "first");
    const Mount mount = bed.mount("cache=none");
    const File file(mount / "f", O_RDONLY);
    EXPECT_EQ(file.contents(), "first");
    File(bed.disk() / "f", O_WRONLY).write("other");
    EXPECT_EQ(file.contents(), "other");
}

TEST_F(Savings, WhatDoesNotFitTheCacheIsEvicted) {
    const std::string data = random_bytes(12 << 20);
    write_file(bed.disk() / "f", data);
    const Mount mount = bed.mount("cache_size=4M");
    const File file(mount / "f", O_RDONLY);
    ASSERT_EQ(difference(file.contents(), data), "");
    const std::size_t first_pass = bed.relay.requests(Op::read);
    ASSERT_EQ(::posix_fadvise(file.fd(), 0, 0, POSIX_FADV_DONTNEED), 0);  // the kernel's copy
    ASSERT_EQ(difference(file.contents(), data), "");
    EXPECT_GT(bed.relay.requests(Op::read), first_pass * 3 / 2);
}

TEST_F(Savings, AWriterWaitsWhenTheCacheIsFull) {
    const Mount mount = bed.mount("cache_size=4M");
    const std::string data = random_bytes(12 << 20);
    File file(mount / "f", O_WRONLY | O_CREAT);
    bed.relay.set_silent(true);
    Background writing([&] { file.write(data); });
    EXPECT_TRUE(writing.still_waiting(700ms));
    bed.relay.set_silent(false);
    EXPECT_EQ(writing.finish(), 0);
    file.close();
    EXPECT_EQ(difference(read_file(bed.disk() / "f"), data), "");
}

}  // namespace
}  // namespace cifsfuse::test
