// One odd answer, or one bad file, changes nothing for good.
#include "cache_fixture.h"

namespace cifsfuse::cache {
namespace {

class Suspensions : public CacheTest {
protected:
    Suspensions() {
        for (const std::string& name : files) server->put(name, "text");
    }

    std::size_t kept_after_reading_all() {
        for (const std::string& name : files) cat(name);
        loop.advance(10ms);
        return fs().statistics().kept_handles;
    }
    Lines suspended() { return fs().statistics().suspended; }

    const Lines files{"a", "b", "c", "d"};
    const Error failure{EIO, "a general failure", Cause::unexplained};
};

TEST_F(Suspensions, ABadFileCostsNoLaterHandle) {
    ASSERT_EQ(kept_after_reading_all(), 4);
    for (int i = 0; i < 9; ++i) server->fail_next("mkdir bad", failure);
    EXPECT_EQ(error_of(fs().make_directory(NodeId::root, "bad", 0755, caller)), EIO);
    EXPECT_EQ(kept_after_reading_all(), 4);
    EXPECT_EQ(suspended(), Lines{});
}

TEST_F(Suspensions, AShortageOfHandlesPasses) {
    ASSERT_EQ(kept_after_reading_all(), 4);
    server->fail_next("mkdir new", failure);
    EXPECT_EQ(error_of(fs().make_directory(NodeId::root, "new", 0755, caller)), 0);
    EXPECT_EQ(kept_after_reading_all(), 2);
    EXPECT_EQ(suspended(), Lines{"keeping many closed files open"});
    loop.advance(31s);
    EXPECT_EQ(kept_after_reading_all(), 4);
    EXPECT_EQ(suspended(), Lines{});
}

TEST_F(Suspensions, IdsThatChangedAreTrustedAgainOnceNothingIsOpen) {
    Descriptor& file = open("a");
    const NodeId node = id("b");
    for (const auto& [path, each] : server->files)
        each->info.id = proto::FileId{static_cast<std::uint64_t>(each->info.id) + 1000};
    loop.advance(5s);
    EXPECT_EQ(id("b"), node);
    loop.advance(10min);
    EXPECT_EQ(suspended(), Lines{"telling files apart by their ids"});

    EXPECT_EQ(close(file), 0);
    loop.advance(2min);
    EXPECT_EQ(suspended(), Lines{});
    EXPECT_EQ(id("b"), node);
    // Only its id tells this one from the file that it has replaced.
    server->file("b").info.id = proto::FileId{5000};
    loop.advance(5s);
    EXPECT_NE(id("b"), node);
}

TEST_F(Suspensions, IdsThatRepeatStaySuspendedOnlyWhileTheyDo) {
    server->file("a").info.id = server->file("").info.id;
    EXPECT_EQ(size("a"), 4);
    loop.advance(10min);
    EXPECT_EQ(suspended(), Lines{"telling files apart by their ids"});
    run(fs().remove_file(NodeId::root, "a", caller));
    loop.advance(2min);
    EXPECT_EQ(suspended(), Lines{});
}

}  // namespace
}  // namespace cifsfuse::cache
