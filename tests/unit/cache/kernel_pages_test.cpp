// Writes that pass the kernel's pages by, and the pages that it writes back.
#include "cache/data/range_set.h"
#include "unit/cache/cache_fixture.h"

namespace cifsfuse::cache {
namespace {

TEST(RangeSets, JoinAndSplit) {
    using Ranges = std::vector<proto::ByteRange>;
    RangeSet set;
    for (const proto::ByteRange range : Ranges{{10, 20}, {30, 40}, {20, 25}, {50, 60}, {35, 55}})
        set.add(range);
    EXPECT_EQ(set.gaps_in({0, 70}), (Ranges{{0, 10}, {25, 30}, {60, 70}}));
    set.remove({12, 14});
    set.remove({24, 31});
    EXPECT_EQ(set.gaps_in({11, 59}), (Ranges{{12, 14}, {24, 31}}));
    set.remove({0, 60});
    EXPECT_TRUE(set.empty());
}

class Bypassing : public CacheTest {
protected:
    Descriptor& mapped_file() {
        server->put("f", "........");
        Descriptor& opened = open("f");
        read(opened);
        return opened;
    }
    Task<std::size_t> writing_at(WritePosition position, const std::string& text) {
        return FileSystem::write(file, position, Slice(Bytes(text.begin(), text.end())), caller);
    }
    std::string stored() {
        run(FileSystem::sync(file));
        return server->file("f").data;
    }

    Descriptor& file = mapped_file();
};

TEST_F(Bypassing, AWriteWaitsUntilItsPagesAreDroppedAndOutlivesThem) {
    kernel.stuck = true;
    auto writing = started(writing_at({.offset = 2, .from = WriteFrom::program}, "WW"));
    loop.advance(1min);
    EXPECT_FALSE(writing.done());
    run(writing_at({.from = WriteFrom::mapping}, "m......m"));
    EXPECT_EQ(stored(), "m.WW...m");
}

TEST_F(Bypassing, APageThatWasFetchedAgainCountsWhole) {
    run(writing_at({.offset = 2, .from = WriteFrom::program}, "WW"));
    read(file);
    run(writing_at({.from = WriteFrom::mapping}, "..Wm...."));
    EXPECT_EQ(stored(), "..Wm....");
}

TEST_F(Bypassing, APageOnItsWayDoesNotFillAFileThatWasEmptied) {
    open("f", {.write = true, .truncate = true});
    run(writing_at({.from = WriteFrom::mapping}, "m......m"));
    EXPECT_EQ(stored(), "");
}

TEST_F(Bypassing, ASyncDoesNotLetAPageThatIsStillThereUndoAWrite) {
    kernel.stuck = true;
    auto writing = started(writing_at({.offset = 2, .from = WriteFrom::program}, "WW"));
    EXPECT_EQ(stored(), "..WW....");
    run(writing_at({.from = WriteFrom::mapping}, "m......m"));
    EXPECT_EQ(stored(), "m.WW...m");
}

TEST_F(Bypassing, OnlyAWriteAtASizeThatTheKernelMayHaveAppends) {
    run(writing_at({.offset = 0, .append = true}, "head"));
    run(writing_at({.offset = 8, .append = true}, "1"));
    // The kernel may not have heard of that one.
    run(writing_at({.offset = 8, .append = true}, "2"));
    FileSystem::on_write_answered(file, {.offset = 8}, 1);
    run(writing_at({.offset = 8, .append = true}, "X"));
    EXPECT_EQ(stored(), "head....X2");
}

TEST_F(Bypassing, DeliveringWaitsForTheKernelHoweverLongItTakes) {
    kernel.stuck = true;
    auto delivering = started(fs().deliver_all());
    loop.advance(1min);
    EXPECT_FALSE(delivering.done());
}

}  // namespace
}  // namespace cifsfuse::cache
