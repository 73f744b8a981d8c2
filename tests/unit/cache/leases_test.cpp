// What the cache keeps, and what it must doubt, when a new handle shares the file's lease.
#include "cache_fixture.h"

namespace cifsfuse::cache {
namespace {

class SharedLeases : public CacheTest {
protected:
    SharedLeases() {
        server->its_traits.has_leases = server->renames_open_files = true;
        server->put("f", "text");
    }
};

TEST_F(SharedLeases, ALeaseThatGrowsDoesNotVouchForTheTimeBefore) {
    server->grant = proto::oplock::level2;
    open("f", for_reading);
    ASSERT_FALSE(find("journal"));
    server->put("journal", "left by the lock's last holder");
    server->grant = proto::oplock::batch;
    Descriptor& file = open("f");
    run(FileSystem::lock(file, {.range = {0, 1}, .kind = proto::LockKind::exclusive}, false,
                         caller));
    EXPECT_TRUE(find("journal"));
}

TEST_F(SharedLeases, OneThatIsRegainedKeepsThePages) {
    Descriptor& first = open("f", for_reading);
    EXPECT_EQ(read(first), "text");
    server->handle("f").send_break({.read = true, .handle = true});
    loop.advance(2s);
    EXPECT_EQ(read(open("f", for_reading)), "text");
    EXPECT_EQ(server->count("open f"), 2);
    EXPECT_EQ(server->count("read f"), 1);
    EXPECT_EQ(fs().statistics().open_files.back(), 1);
}

TEST_F(SharedLeases, ARenameKeepsAnIdleHandleOnlyForAReadersCachedData) {
    server->put("unread", "text");
    cat("f");
    EXPECT_EQ(close(create("new")), 0);
    loop.advance(10ms);
    EXPECT_EQ(close(open("unread", for_reading)), 0);
    rename("unread", "moved");
    EXPECT_TRUE(server->file("moved").handles.empty());
    rename("f", "g");
    rename("new", "saved");
    EXPECT_EQ(server->file("g").handles.size(), 1);
    EXPECT_TRUE(server->file("saved").handles.empty());
}

TEST_F(SharedLeases, AKeptHandleThatIsBrokenDuringItsRenameCloses) {
    cat("f");
    const auto reply = server->hold_next("rename");
    auto renaming =
        started(fs().rename(NodeId::root, "f", NodeId::root, "g", proto::Replace::no, caller));
    loop.advance(100ms);
    server->handle("g").send_break({.read = true, .handle = true});
    loop.advance(100ms);
    EXPECT_EQ(server->count("acknowledge"), 1);
    reply->set();
    run(std::move(renaming));
    loop.advance(100ms);
    EXPECT_EQ(server->open_handles, 0);
}

}  // namespace
}  // namespace cifsfuse::cache
