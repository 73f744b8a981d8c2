#include <random>

#include "cache/file/file.h"
#include "unit/cache/cache_fixture.h"

namespace cifsfuse::cache {
namespace {

using Data = CacheTest;
constexpr std::size_t kernel_read = 128 << 10;

TEST_F(Data, W1_AShortReadIsContinued) {
    server->longest_read = 1000;
    const std::string text = server->put("f", test::random_bytes(200'000)).data;
    EXPECT_TRUE(cat("f") == text);
}

TEST_F(Data, SequentialReadsOverlapEvenOutOfOrder) {
    const std::string text = server->put("f", test::random_bytes(64 * kernel_read)).data;
    Descriptor& file = open("f", for_reading);
    const Instant start = now();
    for (std::size_t i = 0; i < 64; ++i) {
        const std::size_t offset = (i < 2 ? i : i ^ 1) * kernel_read;
        ASSERT_TRUE(read(file, offset, kernel_read) == text.substr(offset, kernel_read));
    }
    EXPECT_LE(now() - start, 8 * 2ms);
    EXPECT_LE(server->count("read"), text.size() / server->its_traits.read_size + 8);
}

TEST_F(Data, RandomReadsFetchOnlyWhatIsAskedFor) {
    server->put("f", std::string(8 << 20, 'x'));
    Descriptor& file = open("f", for_reading);
    for (std::uint64_t i = 0; i < 200; ++i) read(file, i * 797 % 2048 * 4096, 4096);
    EXPECT_EQ(server->count("read"), 200);
    EXPECT_LT(fs().statistics().cached_bytes, 200 * 4096 * 11 / 10);
}

TEST_F(Data, SomeonesLockAheadIsNoError) {
    server->put("f", test::random_bytes(8 * kernel_read)).foreign_locks = {
        {{3 * kernel_read, 3 * kernel_read + 1}, proto::LockKind::exclusive}};
    Descriptor& file = open("f", for_reading);
    for (std::size_t i = 0; i < 3; ++i)
        EXPECT_EQ(read(file, i * kernel_read, kernel_read).size(), kernel_read);
    EXPECT_EQ(error_of(FileSystem::read(file, {3 * kernel_read, 4 * kernel_read})), EACCES);
}

TEST_F(Data, SmallWritesAreMerged) {
    Descriptor& file = create("f");
    for (std::uint64_t i = 0; i < 2000; ++i) write(file, i * 100, std::string(100, 'x'));
    close(file);
    EXPECT_EQ(server->count("write"), 4);
}

TEST_F(Data, BufferedDataIsSentUnasked) {
    write(create("f"), 0, "text");
    loop.advance(1100ms);
    EXPECT_EQ(server->file("f").data, "text");
}

TEST_F(Data, AFlushSendsWhatAWaitingWriteStoresBeforeItWakes) {
    Descriptor& file = create("f");
    write(file, 0, "a");
    const Instant start = now();
    auto first = started(FileSystem::sync(file));
    auto waiting = started(writing(file, 1, "b"));
    auto second = started(FileSystem::sync(file));
    run(std::move(first));
    run(std::move(waiting));
    run(std::move(second));
    EXPECT_LT(now() - start, 100ms);
}

TEST_F(Data, TwoWritesToOnePlaceAreNeverInFlightTogether) {
    Descriptor& file = create("f");
    const auto reply = server->hold_next("write f");
    write(file, 0, std::string(60 << 10, 'a'));
    write(file, 0, std::string(60 << 10, 'b'));
    loop.advance(2s);
    EXPECT_EQ(server->count("write"), 1);
    reply->set();
    EXPECT_EQ(close(file), 0);
    EXPECT_EQ(server->file("f").data.front(), 'b');
}

TEST_F(Data, ALateErrorReachesTheNextWriteAndCloseAndTheDataIsSaved) {
    Descriptor& file = create("f");
    server->fail_next("write", Error(ENOSPC));
    write(file, 2, "text");
    loop.advance(5s);
    EXPECT_EQ(error_of(writing(file, 6, "more")), ENOSPC);
    EXPECT_EQ(size("f"), 0);
    EXPECT_EQ(error_of(FileSystem::sync(file)), ENOSPC);
    EXPECT_EQ(close(file), ENOSPC);
    EXPECT_EQ(rescued(), Lines{std::string("\0\0text", 6)});
}

TEST_F(Data, AQueryThatCrossesAWriteDoesNotShrinkTheFile) {
    Descriptor& file = create("f");
    loop.advance(5s);
    const auto reply = server->hold_next("fquery");
    auto stale = started(fs().attributes(file.file->node->id, caller));
    loop.advance(10ms);
    write(file, 0, "text");
    run(FileSystem::sync(file));
    reply->set();
    EXPECT_EQ(run(std::move(stale)).stat.st_size, 4);
}

TEST_F(Data, MemoryStaysWithinTheBudgetAndTheLeastRecentlyUsedGoesFirst) {
    settings.cache_size = 1 << 20;
    for (const char* name : {"a", "b", "c"}) server->put(name, test::random_bytes(400'000));
    for (const char* name : {"a", "b", "a", "c"}) cat(name);
    EXPECT_LE(fs().statistics().cached_bytes, settings.cache_size);
    EXPECT_EQ(requests_of([&] { cat("a"); }), Lines{});
    EXPECT_NE(requests_of([&] { cat("b"); }), Lines{});
}

TEST_F(Data, ALongCopyLeavesTheCacheToOtherFiles) {
    settings.cache_size = 24 << 20;
    server->put("small", "text");
    Descriptor& small = open("small", for_reading);
    read(small);
    const std::string text = test::random_bytes(32 << 20);
    Descriptor& copy = create("copy");
    for (std::size_t at = 0; at < text.size(); at += kernel_read) {
        write(copy, at, text.substr(at, kernel_read));
    }
    run(FileSystem::sync(copy));
    EXPECT_LT(fs().statistics().cached_bytes, 12 << 20);
    EXPECT_EQ(requests_of([&] { read(small); }), Lines{});
    EXPECT_TRUE(cat("copy") == text);
}

TEST_F(Data, ABusyServerGetsItsWritesInBursts) {
    server->its_traits.write_size = 1000;
    Descriptor& file = create("f");
    std::uint64_t written = 0;
    const auto sent_after = [&](std::uint64_t requests) {
        for (; written < requests; ++written) write(file, written * 1000, std::string(1000, 'x'));
        loop.advance(0s);
        return server->count("write");
    };
    EXPECT_EQ(sent_after(8), 8);
    EXPECT_EQ(sent_after(15), 8);
    EXPECT_EQ(sent_after(16), 16);
}

TEST_F(Data, AWriterWaitsWhenTooMuchIsDirty) {
    settings.cache_size = 1 << 20;
    Descriptor& file = create("f");
    server->time_per_kib = 1s;
    auto large = started(writing(file, 0, std::string(4 << 20, 'x')));
    loop.advance(10s);
    EXPECT_FALSE(large.done());
    EXPECT_LE(fs().statistics().dirty_bytes, settings.cache_size / 2);
}

TEST_F(Data, AFileTooLargeForTheServerIsRefused) {
    server->its_traits.max_file_size = 100;
    Descriptor& file = create("f");
    EXPECT_EQ(run(writing(file, 98, "text")), 2);
    EXPECT_EQ(error_of(writing(file, 100, "x")), EFBIG);
}

class RandomData : public CacheTest, public testing::WithParamInterface<unsigned> {};

TEST_P(RandomData, MatchesAModelThroughBreaksAndCuts) {
    settings.cache_size = 256 << 10;
    server->its_traits.read_size = server->its_traits.write_size = 5000;
    std::minstd_rand random(GetParam());
    std::string model;
    Descriptor* file = &create("f");
    bool has_seen_others = false;
    for (int step = 0; step < 900; ++step) {
        const std::size_t offset = random() % 300'000;
        const std::size_t length = 1 + random() % (random() % 4 == 0 ? 40'000 : 300);
        const auto choice = random() % 100;
        if (choice < 45) {
            const std::string text = test::random_bytes(length, step + 1);
            write(*file, offset, text);
            model.resize(std::max(model.size(), offset + length));
            model.replace(offset, length, text);
        } else if (choice < 85) {
            ASSERT_TRUE(read(*file, offset, length) ==
                        model.substr(std::min(offset, model.size()), length))
                << step;
        } else if (choice < 88) {
            run(fs().change(id("f"), {.size = offset}, file, caller));
            model.resize(offset);
        } else if (choice < 90 && server->open_handles > 0 && step >= 300) {
            has_seen_others = true;
            server->handle("f").send_break({.read = random() % 2 == 1});
        } else if (choice < 93) {
            server->cut();
            // The cache is too small to prove that the other client has left the file alone.
            if (has_seen_others && error_of(FileSystem::sync(*file)) != 0) {
                ASSERT_EQ(close(*file), EIO) << step;
                model = server->file("f").data;
                file = &open("f");
            }
        } else if (choice < 95) {
            ASSERT_EQ(close(*file), 0) << step;
            ASSERT_TRUE(server->file("f").data == model) << step;
            file = &open("f");
        } else {
            loop.advance(1ms * (random() % 2 == 0 ? 1 : random() % 3000));
        }
        ASSERT_EQ(size("f"), model.size()) << step;
    }
    EXPECT_EQ(close(*file), 0);
    EXPECT_TRUE(server->file("f").data == model);
}

INSTANTIATE_TEST_SUITE_P(Seeds, RandomData, testing::Range(1U, 9U));

TEST_F(Data, AFileThatLostDataIsNotRenamedOverAnotherUntilItIsWhole) {
    server->put("doc", "only copy");
    Descriptor& file = create("new");
    server->fail_next("write", Error(ENOSPC));
    write(file, 0, "text");
    const auto saving = [&] {
        return error_of(
            fs().rename(NodeId::root, "new", NodeId::root, "doc", proto::Replace::yes, caller));
    };
    EXPECT_EQ(saving(), ENOSPC);
    EXPECT_EQ(close(file), ENOSPC);
    EXPECT_EQ(saving(), ENOSPC);
    EXPECT_EQ(server->file("doc").data, "only copy");

    Descriptor& again = open("new");
    write(again, 0, "text");
    EXPECT_EQ(close(again), 0);
    EXPECT_EQ(saving(), 0);
    EXPECT_EQ(server->file("doc").data, "text");
}

TEST_F(Data, FsyncThroughAReadOnlyDescriptorGetsAHandleThatCanFlush) {
    server->put("f", "text");
    EXPECT_EQ(error_of(FileSystem::sync(open("f", for_reading))), 0);
    EXPECT_EQ(server->requests.back(), "flush f");
    EXPECT_EQ(server->count("flush"), 2);

    server->put("foreign", "text").info.read_only = true;
    Descriptor& foreign = open("foreign", for_reading);
    EXPECT_EQ(error_of(FileSystem::sync(foreign)), 0);
    EXPECT_EQ(server->count("change"), 0);
    EXPECT_EQ(read(foreign), "text");
}

TEST_F(Data, FallocateFailsAtOnceOnALargeDiskThatIsTooFull) {
    server->free_space = {.total = 1ULL << 40, .free = 1 << 20, .available = 1 << 20};
    EXPECT_EQ(error_of(FileSystem::allocate(create("f"), {0, 2 << 20}, caller)), ENOSPC);
    EXPECT_EQ(server->count("write"), 0);
}

TEST_F(Data, WithNoAnswerToRepeatStatfsWaitsOrFails) {
    for (int i = 0; i < 2; ++i) server->fail_next("space", Error(EIO));
    EXPECT_EQ(error_of(fs().space(NodeId::root)), EIO);
    const auto reply = server->hold_next("space");
    auto asking = started(fs().space(NodeId::root));
    loop.advance(10s);
    EXPECT_FALSE(asking.done());
    reply->set();
    EXPECT_EQ(run(std::move(asking)).free, server->free_space.free);
}

}  // namespace
}  // namespace cifsfuse::cache
