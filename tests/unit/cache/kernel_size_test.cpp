// The size that the kernel is told, and the reads that it would pad with zeros.
#include "unit/cache/cache_fixture.h"

namespace cifsfuse::cache {
namespace {

constexpr proto::ByteRange one_page{0, 4096};

class KernelSize : public CacheTest {
protected:
    void append_at(Descriptor& writer, std::uint64_t offset) {
        const WritePosition position{offset, true, WriteFrom::program};
        run(FileSystem::write(writer, position, Slice(Bytes(1, 'x')), caller));
    }
};

TEST_F(KernelSize, AShortReadThatAnOpenHasCrossedIsRefusedOnce) {
    server->grant = proto::oplock::none;
    server->put("f", "longer");
    const NodeId node = id("f");
    const Descriptor& reader = open("f", for_reading);
    server->file("f").data = "cut";
    loop.advance(1min);
    ASSERT_EQ(size("f"), 3U);
    ASSERT_FALSE(FileSystem::must_refuse_short_read(reader, one_page));

    run(fs().open(node, for_reading, caller));
    EXPECT_TRUE(FileSystem::must_refuse_short_read(reader, one_page));
    EXPECT_FALSE(FileSystem::must_refuse_short_read(reader, one_page));
}

TEST_F(KernelSize, AShortReadIsRefusedAfterAnAppendBeyondTheEnd) {
    server->put("f", "longer");
    const Descriptor& reader = open("f", for_reading);
    Descriptor& writer = open("f", {.write = true});
    open("f", {.write = true, .truncate = true});
    append_at(writer, 6);
    ASSERT_EQ(run(fs().attributes(id("f"), caller)).stat.st_size, 1);
    EXPECT_TRUE(FileSystem::must_refuse_short_read(reader, one_page));

    append_at(writer, 1);
    EXPECT_FALSE(FileSystem::must_refuse_short_read(reader, one_page));
}

TEST_F(KernelSize, SoItIsAfterATruncationThatAnAppendMayOutlast) {
    server->put("f", "longer");
    Descriptor& reader = open("f", for_reading);
    Descriptor& writer = open("f", {.write = true});
    read(reader);  // so that the kernel has pages, whose dropping holds the append up
    kernel.stuck = true;
    const WritePosition end{6, true, WriteFrom::program};
    const auto appending = started(FileSystem::write(writer, end, Slice(Bytes(1, 'x')), caller));
    loop.advance(10ms);
    ASSERT_FALSE(appending.done());
    ASSERT_FALSE(FileSystem::must_refuse_short_read(reader, one_page));
    open("f", {.write = true, .truncate = true});
    EXPECT_TRUE(FileSystem::must_refuse_short_read(reader, one_page));
}

TEST_F(KernelSize, ADirectWriteShowsInTheSizeOnlyOnceItsCallerHasBeenAnswered) {
    server->grant = proto::oplock::none;
    for (const std::string name : {"completed", "interrupted"}) {
        server->put(name, "old");
        const NodeId node = id(name);
        Descriptor& writer = open(name, {.write = true});
        const auto reply = server->hold_next("write");
        const WritePosition end{3, false, WriteFrom::program};
        auto growing = started(FileSystem::write(writer, end, Slice(Bytes(2, 'x')), caller));
        loop.advance(10ms);
        EXPECT_EQ(run(fs().attributes(node, caller)).stat.st_size, 3);
        if (name == "interrupted") {
            caller.give_up();
            EXPECT_EQ(run(fs().attributes(node, caller)).stat.st_size, 5);
        }
        reply->set();
        run(std::move(growing));
        EXPECT_EQ(run(fs().attributes(node, caller)).stat.st_size, 5);
    }
}

TEST_F(KernelSize, AnAnswerThatNobodyWaitsForTellsTheKernelNothing) {
    server->put("f", "longer");
    const NodeId node = id("f");
    const Descriptor& reader = open("f", for_reading);
    append_at(open("f", {.write = true, .truncate = true}), 6);
    loop.advance(1s);
    const auto refuses_after_telling = [&](const Caller& asker) {
        run(fs().attributes(node, asker));
        return FileSystem::must_refuse_short_read(reader, {0, 1 << 20});
    };
    Caller interrupted;
    interrupted.give_up();
    EXPECT_TRUE(refuses_after_telling(interrupted));
    EXPECT_FALSE(refuses_after_telling(caller));
}

class ShortenedByOthers : public KernelSize {
protected:
    ShortenedByOthers() {
        server->grant = proto::oplock::none;
        server->put("f", "longer");
        node = id("f");
        file = &open("f");
        server->file("f").data = "cut";
        loop.advance(1min);
        EXPECT_EQ(size("f"), 3U);
    }
    void tell(ThreadId thread) {
        caller.thread = thread;
        run(fs().attributes(node, caller));
    }
    void write_as(ThreadId thread) {
        caller.thread = thread;
        write(*file, 0, "x");
    }
    bool is_in_doubt() { return FileSystem::must_refuse_short_read(*file, {0, 1 << 20}); }

    NodeId node{};
    Descriptor* file = nullptr;
};

TEST_F(ShortenedByOthers, AnotherThreadsWriteMayMakeTheKernelDiscardTheSize) {
    write_as(ThreadId{1});
    tell(ThreadId{2});
    EXPECT_TRUE(is_in_doubt());
    loop.advance(100ms);
    tell(ThreadId{2});
    EXPECT_FALSE(is_in_doubt());
    write_as(ThreadId{1});
    EXPECT_TRUE(is_in_doubt());
}

TEST_F(ShortenedByOthers, TheAskersOwnWritesDoNot) {
    write_as(ThreadId{1});
    tell(ThreadId{1});
    write_as(ThreadId{1});
    EXPECT_FALSE(is_in_doubt());
}

TEST_F(ShortenedByOthers, ThreadsThatCannotBeToldApartCountAsOthers) {
    write_as(ThreadId::unseen);
    tell(ThreadId::unseen);
    EXPECT_TRUE(is_in_doubt());
}

TEST_F(ShortenedByOthers, WritesWaitWhileShortReadsTellTheKernelTheSize) {
    const auto reply = server->hold_next("write");
    auto under_way = started(writing(*file, 0, "x"));
    loop.advance(10ms);
    run(FileSystem::read(*file, one_page, ReadFor::page_cache));
    ASSERT_TRUE(is_in_doubt());
    reply->set();
    auto next = started(writing(*file, 1, "y"));
    loop.advance(30ms);
    EXPECT_FALSE(under_way.done());
    EXPECT_EQ(server->count("write"), 1);

    run(FileSystem::read(*file, one_page, ReadFor::page_cache));
    ASSERT_FALSE(FileSystem::must_refuse_short_read(*file, one_page));
    run(std::move(under_way));
    run(std::move(next));
    EXPECT_EQ(server->file("f").data, "xyt");
    EXPECT_FALSE(is_in_doubt());
}

TEST_F(ShortenedByOthers, ButNotForGoodIfTheDoubtLasts) {
    int waits = 0;
    for (int round = 0; round < 10; ++round) {
        run(FileSystem::read(*file, one_page, ReadFor::page_cache));
        ASSERT_TRUE(is_in_doubt());
        const Instant before = now();
        write(*file, 0, "x");
        if (now() - before > 50ms) ++waits;
    }
    EXPECT_EQ(waits, 3);
}

TEST_F(ShortenedByOthers, AnAppendAtTheTrueEndShowsThatTheKernelHasTheSize) {
    tell(ThreadId{2});
    caller.thread = ThreadId{1};
    append_at(*file, 3);
    EXPECT_FALSE(is_in_doubt());
}

TEST_F(ShortenedByOthers, APageBeyondTheEndDoesNotTellIt) {
    constexpr proto::ByteRange beyond{1 << 20, (1 << 20) + 4096};
    is_in_doubt();  // which uses up the crossing
    ASSERT_FALSE(FileSystem::must_refuse_short_read(*file, beyond));
    EXPECT_TRUE(is_in_doubt());
}

}  // namespace
}  // namespace cifsfuse::cache
