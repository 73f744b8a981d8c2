// A lock has one holder, and a descriptor that has lost its right changes nothing.
#include <thread>

#include "cache/data/pages.h"
#include "unit/cache/cache_fixture.h"

namespace cifsfuse::cache {
namespace {

using proto::Caching;
using proto::LockKind;
namespace oplock = proto::oplock;

using Kind = proto::Change::Kind;

class Trust : public CacheTest {
protected:
    Trust() { server->put("f", "0000"); }

    Task<> locking(Descriptor& file, LockKind kind, proto::ByteRange range = {0, 9},
                   LockOwner::Family family = LockOwner::Family::fcntl) {
        const int pid = static_cast<int>(caller.thread);
        return FileSystem::lock(file, {{family, 1}, range, kind, pid}, false, caller);
    }
    Descriptor& locked(LockKind kind = LockKind::exclusive, OpenMode mode = for_both) {
        Descriptor& file = open("f", mode);
        run(locking(file, kind));
        return file;
    }
    void another_client_opens() {
        server->handle("f").send_break(oplock::none);
        loop.advance(50ms);
    }
    void outage(const std::function<void()>& meanwhile = [] {}) {
        server->cut(true);
        loop.advance(3s);
        meanwhile();
        server->come_back();
    }
    // Whether any byte of it is.
    [[nodiscard]] bool is_locked(proto::ByteRange range) const {
        return std::ranges::any_of(server->file("f").handles, [&](const FakeHandle* handle) {
            return std::ranges::any_of(
                handle->locks, [&](const Span& span) { return span.range.overlaps(range); });
        });
    }
};

TEST_F(Trust, ARivalIsSeenByANameThatWeUseToo) {
    const NodeId top = id("");
    for (int turn = 0; turn < 2; ++turn) {
        run(fs().make_directory(top, "lock", 0755, caller));
        server->report(Kind::added, "lock");
        run(fs().remove_directory(top, "lock", caller));
        server->report(Kind::removed, "lock");
    }
    EXPECT_FALSE(server->listener.recall("lock").others_add_names);
    server->report(Kind::added, "lock");
    EXPECT_TRUE(server->listener.recall("lock").others_add_names);
    EXPECT_FALSE(server->listener.recall("lock").others_take_names);
}

TEST_F(Trust, ALockOnItsWayKeepsItsHandle) {
    Descriptor& file = open("f");
    another_client_opens();
    loop.advance(2s);  // after which an open would try to regain the oplock
    const NodeId node = id("f");
    const auto reply = server->hold_next("lock");
    auto asking = started(locking(file, LockKind::exclusive));
    loop.advance(5ms);
    auto opening = started(fs().open(node, for_both, caller));
    loop.advance(50ms);
    reply->set();
    run(std::move(asking));
    run(std::move(opening));
    EXPECT_EQ(server->count("close"), 0);
    EXPECT_TRUE(is_locked({0, 9}));
}

TEST_F(Trust, AnOpenFailsRatherThanLetGoOfAnExclusiveLock) {
    server->file("f").info.read_only = true;
    Descriptor& file = open("f", for_reading);
    run(locking(file, LockKind::exclusive, whole_file, LockOwner::Family::flock));
    server->file("f").info.read_only = false;
    loop.advance(10s);
    EXPECT_EQ(error_of(fs().open(id("f"), for_both, caller)), EBUSY);
    another_client_opens();
    EXPECT_TRUE(is_locked(whole_file));
}

TEST_F(Trust, ALockStaysWithAFileThatIsRenamedWhileOpen) {
    server->renames_open_files = true;
    Descriptor& file = locked();
    another_client_opens();
    rename("f", "g");
    EXPECT_EQ(server->count("close"), 0);
    write(file, 0, "1");
    EXPECT_EQ(server->file("g").data, "1000");
}

TEST_F(Trust, AnUpgradeNeverLeavesAllOfItsRangeFree) {
    server->grant = oplock::none;
    Descriptor& file = locked(LockKind::shared);
    int free_moments = 0;
    server->after_each_request = [&] { free_moments += is_locked({0, 9}) ? 0 : 1; };
    server->file("f").foreign_locks = {{{0, 9}, LockKind::shared}};
    EXPECT_EQ(error_of(locking(file, LockKind::exclusive)), EAGAIN);
    server->file("f").foreign_locks.clear();
    EXPECT_EQ(error_of(locking(file, LockKind::exclusive)), 0);
    write(file, 0, "1");
    server->after_each_request = {};
    EXPECT_EQ(free_moments, 0);
}

TEST_F(Trust, ALockThatARivalSlipsIntoIsLostEvenIfItLetsGoAgain) {
    server->grant = oplock::none;
    Descriptor& file = open("f");
    run(locking(file, LockKind::shared, {0, 1}));
    int requests = 0;
    // It comes after our unlock, and has gone by the time that we hear of our refusals.
    server->after_each_request = [&] {
        if (++requests == 1) server->file("f").foreign_locks = {{{0, 1}, LockKind::exclusive}};
    };
    auto upgrading = started(attempt(locking(file, LockKind::exclusive, {0, 1})));
    loop.advance(1500us);
    server->file("f").foreign_locks.clear();
    EXPECT_TRUE(run(std::move(upgrading)).failed_with(EIO));
    server->after_each_request = {};
    EXPECT_EQ(error_of(writing(file, 0, "1")), EIO);
}

// As SQLite's are, of which it gives up the last first.
TEST_F(Trust, NeighboursThatWereKeptLocalAreReleasedOneByOne) {
    Descriptor& file = open("f");
    run(locking(file, LockKind::exclusive, {100, 102}));
    run(locking(file, LockKind::exclusive, {102, 612}));
    another_client_opens();
    const Lines sent = requests_of([&] { run(locking(file, LockKind::shared, {102, 612})); });
    EXPECT_EQ(sent, (Lines{"lock f 102-612", "unlock f 102-612"}));
}

TEST_F(Trust, AServerThatGrantsEveryLockIsFoundOut) {
    server->its_traits.may_ignore_locks = true;
    server->grant = oplock::none;
    server->enforces_locks = false;
    locked();
    loop.advance(1s);
    EXPECT_TRUE(fs().statistics().lacks_locks);
}

TEST_F(Trust, OneThatEnforcesThemIsNotAccused) {
    server->its_traits.may_ignore_locks = true;
    server->grant = oplock::none;
    locked();
    loop.advance(1s);
    EXPECT_FALSE(fs().statistics().lacks_locks);
    EXPECT_EQ(server->handle("f").locks.size(), 1);
}

TEST_F(Trust, ALocalLockIsLostIfItsBreakComesTooLate) {
    Descriptor& file = locked();
    server->handle("f").break_is_overdue = true;
    another_client_opens();
    EXPECT_EQ(error_of(writing(file, 0, "1")), EIO);
    EXPECT_FALSE(is_locked({0, 9}));
}

TEST_F(Trust, ALoneLockSurvivesAnOutage) {
    Descriptor& file = locked();
    write(file, 0, "1");
    outage();
    EXPECT_EQ(close(file), 0);
    EXPECT_EQ(server->file("f").data, "1000");
}

TEST_F(Trust, ALockDoesNotSurviveOneAfterABreak) {
    Descriptor& file = locked();
    another_client_opens();
    outage();
    EXPECT_EQ(error_of(writing(file, 0, "1")), EIO);
}

TEST_F(Trust, NorAfterOneOnAFileBesideIt) {
    server->put("guarded", "text");
    Descriptor& guarded = open("guarded");
    Descriptor& file = locked();
    server->handle("guarded").send_break(oplock::none);
    loop.advance(50ms);
    close(guarded);
    run(fs().remove_file(NodeId::root, "guarded", caller));
    outage();
    EXPECT_EQ(error_of(writing(file, 0, "1")), EIO);
}

TEST_F(Trust, NorIfAFileBesideItHasChangedMeanwhile) {
    server->put("guarded", "1");
    Descriptor& file = locked();
    EXPECT_EQ(size("guarded"), 1);
    outage([&] { server->put("guarded", "50"); });
    EXPECT_EQ(error_of(FileSystem::unlock(file, {.id = 1}, whole_file)), EIO);
}

TEST_F(Trust, EvenIfAProgramHasSeenThatFirst) {
    server->put("guarded", "1");
    Descriptor& file = locked();
    const auto reply = server->hold_next("list");
    outage([&] {
        std::this_thread::sleep_for(1100ms);  // files are dated by the real clock
        server->put("guarded", "50");
    });
    EXPECT_EQ(read(open("guarded")), "50");
    reply->set();
    EXPECT_EQ(error_of(writing(file, 0, "1")), EIO);
}

TEST_F(Trust, NorIfOneHasGone) {
    server->put("job", "1");
    Descriptor& file = locked();
    EXPECT_EQ(size("job"), 1);
    outage([&] { server->files.erase("job"); });
    EXPECT_EQ(error_of(writing(file, 0, "1")), EIO);
}

TEST_F(Trust, ALockThatIsReleasedDuringItsFoldersRenameHoldsNothingUp) {
    server->put_directory("job");
    server->put("job/lock", "");
    cat("f");  // whose handle is kept
    Descriptor& file = open("job/lock");
    run(locking(file, LockKind::exclusive));
    server->fail_next("rename job", Error(EACCES));
    auto renaming = started(attempt(
        fs().rename(NodeId::root, "job", NodeId::root, "done", proto::Replace::no, caller)));
    while (server->count("rename job") == 0) loop.advance(100us);
    fs().release(file);
    loop.advance(5s);
    EXPECT_TRUE(renaming.done());
}

TEST_F(Trust, NorIfTheOplockIsRefusedAfterwards) {
    Descriptor& file = locked(LockKind::shared, for_reading);
    outage([&] { server->grant = oplock::level2; });
    EXPECT_EQ(error_of(FileSystem::read(file, {0, 4})), EIO);
    EXPECT_EQ(close(file), EIO);
}

TEST_F(Trust, NorIfAnotherClientHasItAndLetsGoLater) {
    server->grant = oplock::none;
    server->its_traits.handles_linger = true;
    Descriptor& file = locked();
    outage([&] { server->file("f").foreign_locks = {{whole_file, LockKind::exclusive}}; });
    loop.advance(1s);
    server->file("f").foreign_locks.clear();
    EXPECT_EQ(error_of(writing(file, 0, "1")), EIO);
}

TEST_F(Trust, NorIfTheServerWaitsForThatBeforeItAnswers) {
    server->grant = oplock::none;
    server->its_traits.handles_linger = true;
    Descriptor& file = locked();
    const auto reply = server->hold_next("lock f 0-9");
    outage();
    loop.advance(2s);
    reply->set();
    EXPECT_EQ(error_of(writing(file, 0, "1")), EIO);
}

TEST_F(Trust, AReaderWithALockFailsIfTheFileHasChanged) {
    Descriptor& file = locked(LockKind::shared, for_reading);
    outage([&] { server->put("f", "1111"); });
    EXPECT_EQ(error_of(FileSystem::read(file, {0, 4})), EIO);
}

TEST_F(Trust, AnUnsentUpdateIsComparedWithTheBytesThatItCovers) {
    Descriptor& file = locked();
    write(file, 0, "0001");
    run(FileSystem::sync(file));
    write(file, 0, "0002");
    outage([&] { server->put("f", "0002"); });  // their update, which ours must not swallow
    EXPECT_EQ(close(file), EIO);
}

TEST_F(Trust, ATimeThatCouldBeOursIsNoProofOnceAnotherClientHasBeenSeen) {
    Descriptor& file = open("f");
    another_client_opens();
    write(file, 0, "1");
    outage([&] { server->put("f", "1002"); });
    EXPECT_EQ(error_of(writing(file, 3, "3")), EIO);
}

TEST_F(Trust, WhoeverLostALockChangesNothingUntilItUnlocks) {
    server->put("guarded", "text");
    server->put("mapped", "text");
    Descriptor& other = open("guarded");
    Descriptor& mapped = open("mapped");
    Descriptor& file = locked();
    another_client_opens();
    outage();
    EXPECT_EQ(error_of(fs().remove_file(NodeId::root, "guarded", caller)), EIO);
    EXPECT_EQ(error_of(writing(other, 0, "x")), EIO);
    Caller bystander;
    bystander.thread = ThreadId{2};
    const WritePosition page{.from = WriteFrom::mapping};
    EXPECT_EQ(error_of(FileSystem::write(mapped, page, Slice(Bytes(4, 'x')), bystander)), EIO);
    EXPECT_EQ(error_of(fs().make_directory(NodeId::root, "d", 0755, bystander)), 0);

    EXPECT_EQ(error_of(FileSystem::unlock(file, {.id = 1}, whole_file)), EIO);
    EXPECT_EQ(error_of(writing(other, 0, "x")), 0);
}

TEST_F(Trust, NoKindOfChangeFollowsSomeoneElsesWork) {
    const std::vector<std::function<int(Descriptor&)>> changes{
        [&](Descriptor& file) {
            return error_of(fs().change(id("f"), {.size = 0}, &file, caller));
        },
        [&](Descriptor& file) {
            return error_of(FileSystem::allocate(file, {0, 99}, caller));
        },
        [&](Descriptor& file) {
            return error_of(FileSystem::deallocate(file, {0, 2}, caller));
        },
        [&](Descriptor& file) {
            return error_of(FileSystem::copy(open("source"), {0, 2}, file, 0, caller));
        },
        [&](Descriptor& file) {
            return error_of(FileSystem::write(file, {4, true}, Slice(Bytes(1)), caller));
        }};
    server->put("source", "text");
    server->grant = oplock::none;
    for (const auto& change : changes) {
        server->put("f", "0000");
        loop.advance(10s);
        Descriptor& file = open("f");
        // The call has passed its first check by the time that the link goes.
        server->before_request = [&](const std::string& request) {
            if (!request.starts_with("fquery f") && !request.starts_with("resize f")) return;
            server->put("f", "newer work");
            server->cut();
            server->before_request = {};
        };
        if (&change == &changes[3]) outage([&] { server->put("f", "newer work"); });
        EXPECT_EQ(change(file), EIO) << &change - changes.data();
        server->before_request = {};
        EXPECT_EQ(server->file("f").data, "newer work");
        close(file);
    }
}

TEST_F(Trust, ReservingSparesWhatAnotherClientWritesMeanwhile) {
    server->grant = oplock::none;
    Descriptor& file = open("f");
    const auto reply = server->hold_next("write");
    auto reserving = started(FileSystem::allocate(file, {0, 4 << 20}, caller));
    loop.advance(100ms);
    server->file("f").data.resize(3 << 20);
    server->file("f").data += "theirs";
    reply->set();
    run(std::move(reserving));
    EXPECT_EQ(server->file("f").data.size(), 4 << 20);
    EXPECT_EQ(server->file("f").data.substr(3 << 20, 6), "theirs");
}

TEST_F(Trust, APageIsNotCutShortByASizeThatHasGrownSince) {
    server->grant = oplock::none;
    Descriptor& file = open("f");
    const auto reply = server->hold_next("read");
    auto reading = started(FileSystem::read(file, {0, 4096}));
    loop.advance(10ms);
    write(file, 4, "more");
    reply->set();
    EXPECT_EQ(text_of(run(std::move(reading))), "0000more");
}

TEST_F(Trust, APageIsNotCutShortWhileTheKernelMayBelieveInTheOldSize) {
    Descriptor& file = open("f");
    const auto reply = server->hold_next("resize");
    auto cutting = started(fs().change(id("f"), {.size = 0}, &file, caller));
    loop.advance(5ms);
    auto reading = started(FileSystem::read(file, {0, 4096}, ReadFor::page_cache));
    loop.advance(1s);
    EXPECT_FALSE(reading.done());
    reply->set();
    run(std::move(cutting));
    EXPECT_EQ(text_of(run(std::move(reading))), "");
}

TEST_F(Trust, AFileWhoseWriteFailedIsNotRenamedOverAGoodOne) {
    server->grant = oplock::none;
    Descriptor& file = create("new");
    server->fail_next("write", Error(ENOSPC));
    EXPECT_EQ(error_of(writing(file, 0, "text")), ENOSPC);
    close(file);
    EXPECT_EQ(
        error_of(fs().rename(NodeId::root, "new", NodeId::root, "f", proto::Replace::yes, caller)),
        ENOSPC);
    EXPECT_EQ(server->file("f").data, "0000");
}

TEST_F(Trust, TakingALockShowsAJournalThatItsLastHolderLeft) {
    server->grant = oplock::none;
    Descriptor& file = open("f");
    names();
    ASSERT_FALSE(find("f-journal"));
    server->put("f-journal", "hot");
    run(locking(file, LockKind::shared));
    EXPECT_TRUE(find("f-journal"));
}

TEST_F(Trust, AReopenedFileIsNotVouchedForByAnotherOfItsNames) {
    server->file("f").info.links = 2;
    server->files["link"] = server->files["f"];
    Descriptor& file = open("f");
    ASSERT_EQ(id("link"), id("f"));
    const auto opened = server->hold_next("open f");
    outage([&] {
        server->files.erase("f");
        server->put("f", "1111");
    });
    loop.advance(10s);
    EXPECT_NE(id("f"), id("link"));
    opened->set();
    write(file, 0, "2");
    EXPECT_EQ(close(file), 0);
    EXPECT_EQ(server->file("f").data, "1111");
    EXPECT_EQ(server->file("link").data, "2000");
}

TEST_F(Trust, TheKernelRemembersNoFileBesideASharedLock) {
    server->grant = oplock::none;
    server->put("next", "");
    EXPECT_GT(find("next").value().name_valid_for, 0s);
    locked();
    EXPECT_EQ(find("next").value().name_valid_for, 0s);
}

TEST_F(Trust, ALockWaitsForTheKernelToForgetANameThatItsFileHasLost) {
    Descriptor& file = open("f");
    server->files.erase("f");
    server->report(proto::Change::Kind::removed, "f");
    ASSERT_FALSE(find("f"));
    kernel.expired_names.clear();
    run(locking(file, LockKind::exclusive));
    EXPECT_TRUE(kernel.expired_names.contains("f"));
}

TEST_F(Trust, ANameThatCannotBeAskedAboutIsStillListed) {
    ASSERT_EQ(names(), Lines{"f"});
    server->put("g", "");
    server->report(proto::Change::Kind::added, "g");
    server->fail_next("query g", Error(EIO));
    EXPECT_EQ(names(), (Lines{"f", "g"}));
}

TEST_F(Trust, ALongJobLeavesAFolderThatWasSwappedAlone) {
    server->put_directory("d");
    for (int i = 0; i < 20; ++i) server->put("d/" + std::to_string(i), "");
    const NodeId folder = id("d");
    names("d");
    for (int i = 0; i < 19; ++i) run(fs().remove_file(folder, std::to_string(i), caller));
    server->files.erase("d");
    server->put_directory("d");
    loop.advance(10ms);
    EXPECT_EQ(error_of(fs().remove_file(folder, "19", caller)), ESTALE);
    EXPECT_TRUE(server->files.contains("d/19"));
}

}  // namespace
}  // namespace cifsfuse::cache
