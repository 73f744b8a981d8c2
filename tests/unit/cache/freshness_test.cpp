// A change that nobody reports shows within the promised time: 1 s without an oplock or change
// notification, and 5 s with them.
#include "cache/core/clock.h"
#include "unit/cache/cache_fixture.h"

namespace cifsfuse::cache {
namespace {

struct Promise {
    std::string name;
    proto::Caching oplock;
    bool notifies;
    Duration limit;
};

// A program that keeps asking must not keep an old answer alive.
enum class Program : bool { waits, keeps_asking };

class UnreportedChange : public CacheTest,
                         public testing::WithParamInterface<std::tuple<Promise, Program>> {
protected:
    UnreportedChange() {
        server->grant = promise.oplock;
        server->notifies = promise.notifies;
        server->put("f", "old").info.modified = long_ago;
    }

    // A recent time would make the cache read again for that reason alone.
    void edit(const std::string& text) { server->put("f", text).info.modified = long_ago + 1min; }

    // The change follows the server's last answer at once, which is the worst case.
    void expect_to_show(const std::function<void()>& change, const std::function<bool()>& shows) {
        ASSERT_FALSE(shows());
        change();
        const Instant deadline = now() + promise.limit;
        while (program == Program::keeps_asking && now() + 100ms < deadline && !shows())
            loop.advance(50ms);
        loop.advance(deadline - now());
        EXPECT_TRUE(shows());
    }

    const Promise promise = std::get<Promise>(GetParam());
    const Program program = std::get<Program>(GetParam());
    const proto::FileTime long_ago = wall_clock() - 24h;
};

TEST_P(UnreportedChange, ShowsInAnOpenFile) {
    Descriptor& file = open("f", for_reading);
    expect_to_show([&] { edit("rewritten"); }, [&] { return read(file) == "rewritten"; });
}

TEST_P(UnreportedChange, ShowsInAnOpenFileThatKeepsItsSize) {
    Descriptor& file = open("f", for_reading);
    expect_to_show([&] { edit("new"); }, [&] { return read(file) == "new"; });
}

TEST_P(UnreportedChange, ShowsInAFileThatIsOpenedAgain) {
    expect_to_show([&] { edit("new"); }, [&] { return cat("f") == "new"; });
}

TEST_P(UnreportedChange, ShowsInASize) {
    expect_to_show([&] { edit("rewritten"); }, [&] { return size("f") == 9; });
}

TEST_P(UnreportedChange, ShowsInAListing) {
    expect_to_show([&] { server->put("g", ""); }, [&] { return names() == Lines{"f", "g"}; });
}

TEST_P(UnreportedChange, ShowsInANameThatWasMissing) {
    expect_to_show([&] { server->put("g", ""); }, [&] { return find("g").has_value(); });
}

TEST_P(UnreportedChange, ShowsInANameThatHasGone) {
    expect_to_show([&] { server->files.erase("f"); }, [&] { return !find("f"); });
}

// The kernel answers by itself for as long as it is allowed to.
TEST_P(UnreportedChange, IsNotHiddenForLongerByTheKernel) {
    Descriptor& file = open("f", for_reading);
    ASSERT_EQ(read(file), "old");
    const Instant deadline = now() + promise.limit;
    edit("rewritten");
    if (program == Program::keeps_asking) loop.advance(promise.limit / 2);
    const Attributes told = find("f").value();
    ASSERT_EQ(told.stat.st_size, 3);
    EXPECT_LE(now() + told.valid_for, deadline);
    EXPECT_LE(now() + told.name_valid_for, deadline);
}

INSTANTIATE_TEST_SUITE_P(
    , UnreportedChange,
    testing::Combine(testing::Values(Promise{"OneSecond", proto::oplock::none, false, 1s},
                                     Promise{"FiveSeconds", proto::oplock::batch, true, 5s}),
                     testing::Values(Program::waits, Program::keeps_asking)),
    [](const auto& test) {
        return std::get<Promise>(test.param).name +
               (std::get<Program>(test.param) == Program::waits ? "Idle" : "Busy");
    });

}  // namespace
}  // namespace cifsfuse::cache
