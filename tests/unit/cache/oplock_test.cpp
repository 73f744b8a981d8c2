#include "unit/cache/cache_fixture.h"

namespace cifsfuse::cache {
namespace {

using proto::Caching;
namespace oplock = proto::oplock;
using Oplocks = CacheTest;

TEST_F(Oplocks, AFileUsedAgainCostsNothingUntilItsHandleIsClosed) {
    server->put("f", "text");
    EXPECT_EQ(cat("f"), "text");
    EXPECT_EQ(requests_of([&] { EXPECT_EQ(cat("f"), "text"); }), Lines{});
    loop.advance(5s + 10ms);
    EXPECT_EQ(server->open_handles, 0);
}

TEST_F(Oplocks, CopyingAFileInTakesTwoRoundTrips) {
    names();
    const Instant start = now();
    Descriptor& file = create("f");
    write(file, 0, "te");
    write(file, 2, "xt");
    EXPECT_EQ(close(file), 0);
    EXPECT_EQ(now() - start, 4ms);
    EXPECT_EQ(server->file("f").data, "text");
}

TEST_F(Oplocks, TheTimeShownAfterCloseIsTheOneThatTheServerKeeps) {
    Descriptor& file = create("f");
    write(file, 0, "text");
    close(file);
    const timespec shown = find("f")->stat.st_mtim;
    loop.advance(10s);
    EXPECT_EQ(find("f")->stat.st_mtim.tv_nsec, shown.tv_nsec);
}

TEST_F(Oplocks, W11_ABreakSendsDataAndLocksBeforeItIsAcknowledged) {
    Descriptor& file = create("f");
    write(file, 0, "dirty");
    run(FileSystem::lock(file, {.range = {0, 9}, .kind = proto::LockKind::exclusive}, false,
                         caller));
    const Lines sent = requests_of([&] {
        server->handle("f").send_break(oplock::level2);
        loop.advance(50ms);
    });
    EXPECT_EQ(sent, (Lines{"write f 0+5", "lock f 0-9", "acknowledge f"}));
}

TEST_F(Oplocks, W61_LevelTwoKeepsReadsAndASecondBreakDropsThem) {
    server->put("f", "old");
    Descriptor& file = open("f", for_reading);
    read(file);
    server->handle("f").send_break(oplock::level2);
    loop.advance(10ms);
    EXPECT_EQ(read(file), "old");
    EXPECT_EQ(server->count("read"), 1);
    EXPECT_TRUE(kernel.dropped_data.empty());

    server->file("f").data = "new";
    server->handle("f").send_break(oplock::none);
    loop.advance(10ms);
    EXPECT_EQ(read(file), "new");
    EXPECT_TRUE(kernel.dropped_data.contains(id("f")));
}

TEST_F(Oplocks, W61_ABreakAheadOfTheCreateReplyIsNotMissed) {
    server->put("f", "text");
    const auto reply = server->hold_next("open f");
    auto opening = started(fs().open(id("f"), for_both, caller));
    loop.advance(10ms);
    server->handle("f").send_break(oplock::none);
    reply->set();
    Descriptor& file = *run(std::move(opening)).descriptor;
    loop.advance(10ms);
    EXPECT_EQ(server->count("acknowledge"), 1);
    write(file, 0, "T");
    EXPECT_EQ(server->file("f").data, "Text");
}

TEST_F(Oplocks, ABreakClosesAHandleThatNobodyUses) {
    server->put("f", "text");
    cat("f");
    const Lines sent = requests_of([&] {
        server->handle("f").send_break(oplock::level2);
        loop.advance(10ms);
    });
    EXPECT_EQ(sent, Lines{"close f"});
}

TEST_F(Oplocks, ABreakIsAcknowledgedEvenIfTheKernelNeverLetsGo) {
    server->put("f", "text");
    read(open("f"));
    kernel.stuck = true;
    server->handle("f").send_break(oplock::none);
    loop.advance(1s);
    EXPECT_EQ(server->count("acknowledge"), 1);
}

TEST_F(Oplocks, AReadOvertakenByABreakIsNotCached) {
    server->put("f", "old");
    Descriptor& file = open("f", for_reading);
    const auto reply = server->hold_next("read f");
    auto reading = started(FileSystem::read(file, {0, 3}));
    loop.advance(10ms);
    server->handle("f").send_break(oplock::none);
    server->file("f").data = "new";
    reply->set();
    run(std::move(reading));
    EXPECT_EQ(read(file), "new");
}

TEST_F(Oplocks, W11_DirtyDataOnASlowLinkIsFlushedInSeconds) {
    server->time_per_kib = 30ms;  // 270 kbit/s
    Descriptor& file = create("f");
    const std::string block(128 << 10, 'x');
    for (std::uint64_t i = 0; i < 16; ++i) write(file, i * block.size(), block);
    server->handle("f").send_break(oplock::none);
    loop.advance(8s);
    EXPECT_EQ(server->count("acknowledge"), 1);
    EXPECT_EQ(server->file("f").data.size(), 16 * block.size());
}

TEST_F(Oplocks, WithoutOneWritesGoStraightThroughAndDataExpires) {
    server->grant = oplock::none;
    server->put("f", "aaaa");
    Descriptor& file = open("f");
    write(file, 0, "b");
    EXPECT_EQ(server->file("f").data, "baaa");
    EXPECT_EQ(read(file), "baaa");
    server->file("f").data = "cccc";  // with the same size and time
    loop.advance(1s);
    EXPECT_TRUE(kernel.dropped_data.contains(id("f")));
    EXPECT_EQ(read(file), "cccc");
}

TEST_F(Oplocks, WithoutOneAnAppendGoesAfterWhatOthersAdded) {
    server->grant = oplock::none;
    Descriptor& file = create("f");
    server->put("f", "theirs ");
    run(FileSystem::write(file, {0, true}, Slice(Bytes{'m', 'e'}), caller));
    EXPECT_EQ(server->file("f").data, "theirs me");
}

TEST_F(Oplocks, OpeningForWritingKeepsTheOplockOfAFileThatIsBeingRead) {
    server->put("f", "text");
    Descriptor& reader = open("f", for_reading);
    write(open("f"), 0, "T");
    EXPECT_EQ(server->open_handles, 1);
    EXPECT_EQ(server->count("write"), 0);
    EXPECT_EQ(read(reader), "Text");
}

TEST_F(Oplocks, ALaterOpenRegainsOne) {
    server->put("f", "text");
    open("f");
    server->handle("f").send_break(oplock::none);
    loop.advance(2s);
    write(open("f"), 0, "T");
    EXPECT_EQ(fs().statistics().open_files.back(), 1);
    EXPECT_EQ(server->count("write"), 0);
}

TEST_F(Oplocks, KeptHandlesMakeRoomWhenTheServerRunsOut) {
    server->most_handles = 6;
    for (int i = 0; i < 30; ++i) server->put(std::to_string(i), "text");
    for (int i = 0; i < 30; ++i) EXPECT_EQ(cat(std::to_string(i)), "text");
    EXPECT_LE(fs().statistics().kept_handles, 3);
}

TEST_F(Oplocks, AChangeOnTheServersOwnDiskShowsDespiteOne) {
    server->put("f", "old");
    Descriptor& file = open("f", for_reading);
    read(file);
    server->put("f", "new");
    loop.advance(4500ms);
    EXPECT_EQ(read(file), "new");
}

TEST_F(Oplocks, AChangeOnTheServersOwnDiskShowsAfterOurOwnWrite) {
    Descriptor& file = create("f");
    write(file, 0, "old");
    run(FileSystem::sync(file));
    server->put("f", "new");
    loop.advance(4500ms);
    EXPECT_EQ(read(file), "new");
    EXPECT_TRUE(kernel.dropped_data.contains(id("f")));
}

TEST_F(Oplocks, AnOpenFileKeepsItsContentsWhenAnotherTakesItsName) {
    server->grant = oplock::none;
    server->put("log", "old");
    Descriptor& file = open("log", for_reading);
    server->files["log.1"] = server->files.extract("log").mapped();
    server->put("log", "newer");
    EXPECT_EQ(error_of(fs().open(id("log"), for_reading, caller)), ESTALE);
    EXPECT_EQ(cat("log"), "newer");
    EXPECT_EQ(read(file), "old");
}

TEST_F(Oplocks, LooseCachingBuffersWithoutOne) {
    settings.mode = CacheMode::loose;
    server->grant = oplock::none;
    write(create("f"), 0, "text");
    EXPECT_EQ(server->count("write"), 0);
}

TEST_F(Oplocks, WithCachingOffEveryReadAsksTheServer) {
    settings.mode = CacheMode::none;
    server->put("f", "old");
    Descriptor& file = open("f");
    EXPECT_EQ(read(file), "old");
    server->put("f", "longer");
    EXPECT_EQ(read(file), "longer");
}

}  // namespace
}  // namespace cifsfuse::cache
