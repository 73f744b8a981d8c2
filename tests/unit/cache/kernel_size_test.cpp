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
    server->grant = proto::Oplock::none;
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
    server->grant = proto::Oplock::none;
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

}  // namespace
}  // namespace cifsfuse::cache
