#include "support/patience.h"
#include "unit/cache/cache_fixture.h"

#include "proto/api/times.h"

namespace cifsfuse::cache {
namespace {

class Outages : public CacheTest {
protected:
    void outage(const std::function<void()>& meanwhile) {
        server->cut(true);
        loop.advance(3s);
        meanwhile();
        server->come_back();
    }
    void lock_all(Descriptor& file) {
        run(FileSystem::lock(file, {.range = {0, 9}, .kind = proto::LockKind::exclusive}, false,
                             caller));
    }
};

TEST_F(Outages, W31_BufferedAndUnacknowledgedWritesAreSentAgain) {
    Descriptor& file = create("f");
    const std::string text = test::random_bytes(100'000);
    const auto reply = server->hold_next("write");
    write(file, 0, text);
    loop.advance(10ms);
    outage([&] { reply->set(); });
    EXPECT_EQ(close(file), 0);
    EXPECT_TRUE(server->file("f").data == text);
}

TEST_F(Outages, SomeoneElsesNewerWorkIsNotOverwritten) {
    Descriptor& file = create("f");
    write(file, 0, "mine");
    outage([&] { server->put("f", "a colleague's"); });
    EXPECT_EQ(close(file), EIO);
    EXPECT_EQ(cat("f"), "a colleague's");
    EXPECT_EQ(rescued(), Lines{"mine"});
}

TEST_F(Outages, NorIsItWhenSizeAndTimeCouldBeOurs) {
    Descriptor& file = create("f");
    write(file, 0, "mine");
    run(FileSystem::sync(file));
    write(file, 4, " too");
    outage([&] { server->file("f").data = "hers"; });
    EXPECT_EQ(close(file), EIO);
    EXPECT_EQ(server->file("f").data, "hers");
}

TEST_F(Outages, NorAtEitherEndOfAFileTooLongToStayCached) {
    const std::string block(1 << 20, 'x');
    for (const std::size_t edited : {0, (30 << 20) - 1}) {
        const std::string name = std::to_string(edited);
        Descriptor& file = create(name);
        for (std::size_t i = 0; i < 30; ++i) write(file, i << 20, block);
        run(FileSystem::sync(file));
        write(file, 30 << 20, "more");
        outage([&] { server->file(name).data.at(edited) = '!'; });
        EXPECT_EQ(close(file), EIO) << name;
    }
}

TEST_F(Outages, NorWhenOurOnlyWriteNeverArrived) {
    server->put("f", "aaaa");
    Descriptor& file = open("f");
    write(file, 0, "mine");
    auto syncing = started(FileSystem::sync(file));
    outage([&] { server->put("f", "hers"); });
    EXPECT_EQ(error_of(std::move(syncing)), EIO);
    EXPECT_EQ(server->file("f").data, "hers");
}

TEST_F(Outages, NorByATruncationThatNeverArrived) {
    for (const std::string hers : {"shorter", "as long as"}) {
        server->put(hers, "old, all 9");
        Descriptor& file = open(hers);
        const NodeId node = id(hers);
        auto emptying = started(fs().change(node, {.size = 0}, &file, caller));
        outage([&] { server->put(hers, hers); });
        EXPECT_EQ(error_of(std::move(emptying)), EIO);
        EXPECT_EQ(server->file(hers).data, hers);
    }
}

TEST_F(Outages, AFileThatWasBeingMadeReadOnlyIsOpenedAgain) {
    server->put("f", "old");
    Descriptor& file = open("f");
    const NodeId node = id("f");
    const auto reply = server->hold_next("fchange");
    caller.route = Caller::Route::descriptor;
    auto protecting = started(fs().change(node, {.mode = 0444}, &file, caller));
    loop.advance(10ms);
    ASSERT_TRUE(server->file("f").info.read_only);
    outage([&] { reply->set(); });
    EXPECT_EQ(error_of(std::move(protecting)), 0);
    write(file, 0, "new");
    EXPECT_EQ(close(file), 0);
    EXPECT_EQ(server->file("f").data, "new");
    EXPECT_TRUE(server->file("f").info.read_only);
}

TEST_F(Outages, ATruncationIsRepeatedWhetherOrNotItArrived) {
    for (const bool arrives : {false, true}) {
        server->put("f", "old data");
        Descriptor& file = open("f");
        const NodeId node = id("f");
        const auto reply = server->hold_next("resize");
        auto cutting = started(fs().change(node, {.size = 3}, &file, caller));
        if (arrives) loop.advance(10ms);
        outage([&] { reply->set(); });
        EXPECT_EQ(error_of(std::move(cutting)), 0);
        EXPECT_EQ(server->file("f").data, "old");
        close(file);
        loop.advance(1min);
    }
}

TEST_F(Outages, AnAppendThatTheServerOnlyDatedIsSentAgain) {
    const auto append_dated_after = [&](const std::string& name, proto::Ticks delay) {
        server->put(name, "old").info.modified = proto::wall_clock() - 1h;
        Descriptor& file = open(name);
        write(file, 3, " and new");
        auto syncing = started(FileSystem::sync(file));
        const proto::FileTime sent = proto::wall_clock();
        outage([&] { server->file(name).info.modified = sent + delay; });
        return error_of(std::move(syncing));
    };
    EXPECT_EQ(append_dated_after("ours", 0s), 0);
    EXPECT_EQ(server->file("ours").data, "old and new");
    EXPECT_EQ(append_dated_after("theirs", 1min), EIO);
    EXPECT_EQ(server->file("theirs").data, "old");
}

TEST_F(Outages, ATimeThatStepsBackALittleIsNoConflict) {
    server->put("f", "aaaa");
    Descriptor& file = open("f");
    write(file, 0, "mine");
    outage([&] { server->file("f").info.modified -= 300ms; });
    EXPECT_EQ(close(file), 0);
    EXPECT_EQ(server->file("f").data, "mine");
}

TEST_F(Outages, SettingTheTimeThroughAKeptHandleSurvivesACut) {
    close(create("f"));
    auto changing = started(fs().change(id("f"), {.modified = timespec{1000, 0}}, nullptr, caller));
    server->cut();
    EXPECT_EQ(error_of(std::move(changing)), 0);
    EXPECT_EQ(server->file("f").info.modified.time_since_epoch(), 1000s);
    loop.advance(6s);
    EXPECT_EQ(server->open_handles, 0);
}

TEST_F(Outages, SoDoesEmptyingAFileThroughOne) {
    Descriptor& first = create("f");
    write(first, 0, "old");
    close(first);
    auto opening = started(fs().open(id("f"), {.write = true, .truncate = true}, caller));
    server->cut();
    EXPECT_EQ(error_of(std::move(opening)), 0);
    EXPECT_EQ(server->file("f").data, "");
}

TEST_F(Outages, AWriterWithNothingBufferedFailsTooButAReaderGoesOn) {
    server->put("f", "old");
    Descriptor& writer = open("f");
    Descriptor& reader = open("f", for_reading);
    read(reader);
    outage([&] { server->put("f", "new"); });
    EXPECT_EQ(error_of(writing(writer, 0, "x")), EIO);
    EXPECT_EQ(read(reader), "new");
}

TEST_F(Outages, AReaderOfAFileThatWasReplacedFails) {
    server->put("f", "old");
    Descriptor& reader = open("f", for_reading);
    outage([&] {
        server->files.erase("f");
        server->put("f", "another");
    });
    EXPECT_EQ(error_of(FileSystem::read(reader, {0, 9})), EIO);
}

TEST_F(Outages, AFileThatWasRemovedIsNotCreatedAgain) {
    Descriptor& file = create("f");
    write(file, 0, "mine");
    outage([&] { server->files.erase("f"); });
    EXPECT_EQ(close(file), EIO);
    EXPECT_FALSE(server->files.contains("f"));
    EXPECT_EQ(rescued(), Lines{"mine"});
}

TEST_F(Outages, ChangesFromBeforeItAreNoConflictWithoutAnOplock) {
    server->grant = proto::oplock::none;
    server->put("db", "one");
    Descriptor& file = open("db");
    server->put("db", "one two").info.modified -= 1h;
    outage([] {});
    write(file, 0, "O");
    EXPECT_EQ(server->file("db").data, "One two");
}

TEST_F(Outages, PastTheTimeOutDataIsRescuedAndTheDescriptorSaysSo) {
    Descriptor& file = create("f");
    write(file, 0, "mine");
    server->cut(true);
    EXPECT_EQ(close(file), EHOSTDOWN);
    EXPECT_EQ(rescued(), Lines{"mine"});
}

TEST_F(Outages, UnmountingRescuesWithinFiveSeconds) {
    write(create("f"), 0, "mine");
    server->cut(true);
    auto stopping = started(fs().stop());
    loop.advance(4s);
    // The disk takes real time, in which the loop's clock stands still.
    EXPECT_TRUE(test::eventually([&] {
        loop.advance(0s);
        return fs().statistics().rescued_bytes == 4;
    }));
    run(std::move(stopping));
    EXPECT_EQ(rescued(), Lines{"mine"});
}

TEST_F(Outages, W24_AWriteThatAlwaysEndsTheConnectionIsGivenUp) {
    Descriptor& file = create("f");
    for (int i = 0; i < 100; ++i) server->fail_next("write", Error(EIO, "reset", Cause::link_lost));
    write(file, 0, "poison");
    EXPECT_EQ(close(file), EIO);
    EXPECT_LT(server->count("write"), 10);
}

TEST_F(Outages, W10_LocksAreTakenAgainOnceTheOldConnectionLetsGo) {
    server->grant = proto::oplock::none;
    server->its_traits.handles_linger = true;
    Descriptor& file = create("f");
    lock_all(file);
    const std::vector<Span> ours = server->handle("f").locks;
    outage([&] { server->file("f").foreign_locks = ours; });
    loop.advance(3s);
    server->file("f").foreign_locks.clear();
    loop.advance(1s);
    EXPECT_EQ(server->handle("f").locks, ours);
    EXPECT_EQ(error_of(writing(file, 0, "x")), 0);
}

TEST_F(Outages, ALockThatCannotBeTakenAgainFailsTheDescriptor) {
    Descriptor& file = create("f");
    lock_all(file);
    server->grant = proto::oplock::none;
    outage([&] { server->file("f").foreign_locks = {{{0, 1}, proto::LockKind::shared}}; });
    EXPECT_EQ(error_of(writing(file, 5, "x")), EIO);
    EXPECT_EQ(server->count("write"), 0);
}

TEST_F(Outages, AFileCreatedReadOnlyCanStillBeWritten) {
    Descriptor& file = create("f", 0444);
    outage([] {});
    write(file, 0, "text");
    EXPECT_EQ(close(file), 0);
    EXPECT_EQ(server->file("f").data, "text");
    EXPECT_TRUE(server->file("f").info.read_only);
}

TEST_F(Outages, AnInterruptedChangeIsNotMadeWhenTheServerReturns) {
    server->put("f", "text");
    id("f");
    server->cut(true);
    auto removing = started(fs().remove_file(NodeId::root, "f", caller));
    caller.give_up();
    server->come_back();
    EXPECT_EQ(error_of(std::move(removing)), EINTR);
    EXPECT_TRUE(server->files.contains("f"));
}

}  // namespace
}  // namespace cifsfuse::cache
