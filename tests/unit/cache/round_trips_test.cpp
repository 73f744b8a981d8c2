// How many round trips a program waits for. The fake share takes the same time for each.
#include "proto/api/times.h"
#include "unit/cache/cache_fixture.h"

namespace cifsfuse::cache {
namespace {

constexpr Duration round_trip = 2ms;
constexpr timespec long_ago{1'000'000'000, 0};

class RoundTrips : public CacheTest {
protected:
    RoundTrips() {
        server->put(".listed", "");
        server->put("old", "text");
    }

    static long cost_of(const std::function<void()>& action) {
        const Instant start = now();
        action();
        return (now() - start) / round_trip;
    }

    void set_time(const std::string& name) {
        run(fs().change(id(name), {.modified = long_ago}, nullptr, caller));
    }

    [[nodiscard]] bool has_set_time(const std::string& name) const {
        return server->file(name).info.modified.time_since_epoch() / 1s == long_ago.tv_sec;
    }

    Descriptor& write_new(const std::string& name) {
        Descriptor& file = create(name);
        write(file, 0, "text");
        return file;
    }

    Descriptor& write_dated(const std::string& name) {
        Descriptor& file = write_new(name);
        set_time(name);
        return file;
    }

    void untar(const std::string& name) {
        Descriptor& file = write_dated(name);
        EXPECT_EQ(close(file), 0);
    }

    void start_job() {
        names();
        for (int i = 0; i < 8; ++i) untar("first" + std::to_string(i));
    }

    void remove(const std::string& name) { run(fs().remove_file(id(""), name, caller)); }
};

TEST_F(RoundTrips, TarTakesTwoForAFile) {
    start_job();
    EXPECT_EQ(cost_of([&] { untar("f"); }), 2);
    EXPECT_EQ(server->file("f").data, "text");
    EXPECT_TRUE(has_set_time("f"));
}

TEST_F(RoundTrips, TheCheckOfAFolderTravelsWithTheChangeBefore) {
    server->put_directory("d");
    for (int i = 0; i < 12; ++i) server->put("d/" + std::to_string(i), "");
    const NodeId folder = id("d");
    names("d");
    const auto remove = [&](int i) { run(fs().remove_file(folder, std::to_string(i), caller)); };
    for (int i = 0; i < 10; ++i) remove(i);
    EXPECT_EQ(cost_of([&] { remove(10); }), 1);
    loop.advance(5ms);
    EXPECT_EQ(cost_of([&] { remove(11); }), 2);
}

TEST_F(RoundTrips, ATimeThatOvertakesItsWriteIsSetAgain) {
    start_job();
    Descriptor& file = write_dated("f");
    server->file("f").info.modified = proto::wall_clock();
    EXPECT_EQ(close(file), 0);
    loop.advance(round_trip);
    EXPECT_TRUE(has_set_time("f"));
}

TEST_F(RoundTrips, ItIsNotSetAgainOverAnEditDuringAnOutage) {
    start_job();
    write_dated("f");
    server->cut(true);
    server->put("f", "theirs");
    loop.advance(1s);
    server->come_back();
    loop.advance(1s);
    EXPECT_FALSE(has_set_time("f"));
}

TEST_F(RoundTrips, ASingleFileGetsItsTimeOnlyAfterItsData) {
    names();
    EXPECT_EQ(cost_of([&] { untar("f"); }), 3);
}

TEST_F(RoundTrips, AWriteThatFailsBesideTheTimeIsReported) {
    start_job();
    Descriptor& file = write_new("f");
    server->fail_next("write f", Error(ENOSPC));
    EXPECT_EQ(error_of(fs().change(id("f"), {.modified = long_ago}, nullptr, caller)), ENOSPC);
    EXPECT_EQ(close(file), ENOSPC);
}

TEST_F(RoundTrips, RsyncTakesFiveForAFileDespiteTheReportsOfItsOwnChanges) {
    start_job();
    rename("old", "older");  // the first rename also asks whether ids survive one
    const auto copy = [&] {
        Descriptor& file = write_new(".f.tmp");
        EXPECT_EQ(close(file), 0);
        server->report(proto::Change::Kind::modified, ".f.tmp");
        set_time(".f.tmp");
        server->report(proto::Change::Kind::modified, ".f.tmp");
        EXPECT_EQ(size(".f.tmp"), 4);
        EXPECT_EQ(close(open(".f.tmp", for_reading)), 0);  // for fchmod(2)
        rename(".f.tmp", "f");
    };
    EXPECT_LE(cost_of(copy), 5);
    EXPECT_TRUE(has_set_time("f"));
}

TEST_F(RoundTrips, ATimeThatIsSetByNameReachesTheFileThatHasTheNameNow) {
    start_job();
    Descriptor& file = write_new("f");
    EXPECT_EQ(close(file), 0);
    const std::vector<std::string> sent = requests_of([&] { set_time("f"); });
    EXPECT_EQ(std::ranges::count(sent, "change f"), 1) << testing::PrintToString(sent);
}

TEST_F(RoundTrips, TheReportOfANameThatWeHaveRenamedSincePutsOffTheQuestionForItsFolder) {
    start_job();
    untar(".f.tmp");
    rename(".f.tmp", "f");
    server->report(proto::Change::Kind::added, ".f.tmp");
    const auto ask = [&] { run(fs().attributes(id(""), caller)); };
    EXPECT_EQ(cost_of(ask), 0);
    loop.advance(150ms);
    EXPECT_EQ(cost_of(ask), 1);
}

TEST_F(RoundTrips, AChangeThatLooksLikeOurOwnStillShowsInTime) {
    start_job();
    untar("f");
    loop.advance(round_trip);
    server->put("f", "someone else's");
    server->report(proto::Change::Kind::modified, "f");
    loop.advance(150ms);
    EXPECT_EQ(size("f"), 14);
}

TEST_F(RoundTrips, AKeptHandleClosesBesideTheRemovalOfItsFile) {
    ASSERT_EQ(cat("old"), "text");
    EXPECT_EQ(cost_of([&] { remove("old"); }), 1);
    EXPECT_EQ(server->open_handles, 0);
}

TEST_F(RoundTrips, ARemovalThatOvertakesTheCloseIsRepeated) {
    ASSERT_EQ(cat("old"), "text");
    server->fail_next("remove old", Error(EBUSY, "sharing violation", Cause::in_use));
    remove("old");
    EXPECT_FALSE(server->files.contains("old"));
}

TEST_F(RoundTrips, AWalkOpensTheNextLargeFileAheadAndReadsNoneOfIt) {
    for (const char* name : {"a", "b", "c", "d", "e"}) server->put(name, std::string(300'000, 'x'));
    names();
    for (const char* name : {"a", "b", "c"}) cat(name);
    loop.advance(10 * round_trip);
    EXPECT_EQ(server->count("open d"), 1);
    EXPECT_EQ(server->count("read d"), 0);
    EXPECT_EQ(server->count("open e"), 0);
}

TEST_F(RoundTrips, ASecondWalkOfTooManyFilesReusesMostOfTheKeptHandles) {
    constexpr int files = 1200;
    settings.close_timeout = 1min;
    for (int i = 0; i < files; ++i) server->put("f" + std::to_string(i), "text");
    const auto opens_of_walk = [&] {
        const int before = server->count("open");
        for (int i = 0; i < files; ++i) cat("f" + std::to_string(i));
        return server->count("open") - before;
    };
    ASSERT_EQ(opens_of_walk(), files);
    EXPECT_LE(opens_of_walk(), files / 2);
    loop.advance(1s);
    EXPECT_LE(server->open_handles, 1024);
}

}  // namespace
}  // namespace cifsfuse::cache
