// A change reaches the file that its name leads to, and a descriptor stays with its file.
#include "cache/core/lock_order.h"
#include "cache/tree/inode_numbers.h"
#include "unit/cache/cache_fixture.h"

namespace cifsfuse::cache {
namespace {

class Identity : public CacheTest {
protected:
    void move_on_server(const std::string& from, const std::string& to) {
        for (const auto& [name, file] : std::map(server->files)) {
            if (name != from && !name.starts_with(from + '/')) continue;
            server->files.erase(name);
            server->files[to + name.substr(from.size())] = file;
        }
    }
    // By another file with the same size and times.
    void swap_for_double(const std::string& name, const std::string& data) {
        const proto::FileTime time = server->file(name).info.modified;
        move_on_server(name, name + ".old");
        server->put(name, data).info.modified = time;
    }
    int opening(NodeId node, OpenMode mode) { return error_of(fs().open(node, mode, caller)); }
    std::uint64_t inode(const std::string& path) { return find(path).value().stat.st_ino; }
    void renumber_everything() {
        for (const auto& [name, file] : server->files) {
            file->info.id = proto::FileId{static_cast<std::uint64_t>(file->info.id) + 1000};
        }
    }
};

TEST_F(Identity, AKeptHandleIsNotEmptiedOnceItsFileHasMoved) {
    Descriptor& file = create("job");
    write(file, 0, "first");
    close(file);
    const NodeId job = id("job");
    move_on_server("job", "done");
    EXPECT_EQ(opening(job, for_emptying), ESTALE);
    EXPECT_FALSE(find("job"));
    EXPECT_EQ(server->file("done").data, "first");
}

TEST_F(Identity, AnOldNameInTheKernelDoesNotLeadToAnOpenFileThatHasMoved) {
    server->put("job", "first");
    Descriptor& file = open("job");
    const NodeId job = id("job");
    move_on_server("job", "done");
    server->report(proto::Change::Kind::added, "done");
    EXPECT_EQ(run(fs().lookup(NodeId::root, "done", ThreadId{7})).value().attributes.node, job);
    EXPECT_EQ(opening(job, for_emptying), ESTALE);
    server->cut();
    EXPECT_EQ(read(file), "first");
}

TEST_F(Identity, AHardLinkIsOpenedByTheNameThatWasUsed) {
    server->put("work", "one");
    server->files["backup"] = server->files["work"];
    ASSERT_EQ(id("work"), id("backup"));
    EXPECT_EQ(find("work")->name_valid_for, 0s);
    swap_for_double("work", "two");
    Descriptor& backup = open("backup");
    write(backup, 3, "!");
    EXPECT_EQ(close(backup), 0);
    EXPECT_EQ(server->file("backup").data + server->file("work").data, "one!two");
    EXPECT_EQ(opening(id("work"), for_both), ESTALE);
    EXPECT_EQ(cat("work"), "two");
}

TEST_F(Identity, AReopenedHandleIsCheckedEvenIfSizeAndTimeAgree) {
    server->put("f", "ours");
    Descriptor& file = open("f");
    swap_for_double("f", "hers");
    server->file("f.old").handles.at(0)->listener.on_lost();
    EXPECT_EQ(error_of(writing(file, 0, "x")), EIO);
    EXPECT_EQ(server->file("f").data, "hers");
}

TEST_F(Identity, APolledFileShowsItsReplacementEvenIfSizeAndTimeAgree) {
    for (const bool has_ids : {true, false}) {
        const std::string name = has_ids ? "numbered" : "unnumbered";
        const auto forget_id = [&] {
            if (!has_ids) server->file(name).info.id = proto::FileId::unknown;
        };
        server->put(name, "old");
        forget_id();
        EXPECT_EQ(cat(name), "old");
        swap_for_double(name, "new");
        forget_id();
        for (int i = 0; i < 45; ++i, loop.advance(100ms)) cat(name);
        EXPECT_EQ(cat(name), "new");
    }
}

TEST_F(Identity, InodeNumbersComeFromTheIds) {
    server->put("f", "text");
    const std::uint64_t before = inode("f");
    EXPECT_EQ(before, static_cast<std::uint64_t>(server->file("f").info.id));
    swap_for_double("f", "text");
    loop.advance(5s);
    EXPECT_NE(inode("f"), before);
    EXPECT_EQ(inode("f.old"), before);
}

TEST_F(Identity, SmallInodeNumbersAreDistinct) {
    settings.small_inode_numbers = true;
    server->its_traits.lists_ids = false;
    // Among this many, a few hashes of 32 bits are equal.
    InodeNumbers numbers(true);
    std::set<std::uint64_t> seen;
    for (int i = 0; i < 200'000; ++i)
        seen.insert(numbers.number_at(numbers.home(1, std::to_string(i))));
    EXPECT_EQ(seen.size(), 200'000);
    EXPECT_LE(*seen.rbegin(), UINT32_MAX);
    server->put("f", "");
    EXPECT_LE(inode("f"), UINT32_MAX);
}

TEST_F(Identity, AServerThatNumbersItsFilesAfreshCausesNoStaleHandle) {
    server->put_directory("d");
    server->put("d/f", "text");
    const NodeId folder = id("d");
    Descriptor& file = open("d/f");
    const std::uint64_t number = inode("d/f");
    renumber_everything();
    server->cut();
    server->listener.on_unknown_changes();
    write(file, 0, "T");
    EXPECT_EQ(close(file), 0);
    EXPECT_EQ(id("d"), folder);
    EXPECT_EQ(inode("d/f"), number);
}

TEST_F(Identity, NorDoesOneWhoseIdsChangeWithARename) {
    server->put("a", "text");
    Descriptor& file = open("a");
    const auto reply = server->hold_next("rename");
    auto renaming =
        started(fs().rename(NodeId::root, "a", NodeId::root, "b", proto::Replace::no, caller));
    loop.advance(100ms);
    server->file("b").info.id = proto::FileId{77};
    reply->set();
    run(std::move(renaming));
    write(file, 0, "T");
    EXPECT_EQ(close(file), 0);
    EXPECT_EQ(server->file("b").data, "Text");
}

TEST_F(Identity, AWorkingDirectoryStaysWithItsFolderAndWorksWhenThatIsBack) {
    server->put_directory("d");
    server->put("d/f", "ours");
    const NodeId folder = id("d");
    id("d/f");
    move_on_server("d", "away");
    server->put_directory("d");
    server->put("d/f", "hers");
    loop.advance(100ms);
    EXPECT_EQ(error_of(fs().remove_file(folder, "f", caller)), ESTALE);
    EXPECT_EQ(server->file("d/f").data, "hers");

    move_on_server("d", "theirs");
    move_on_server("away", "d");
    loop.advance(5s);
    EXPECT_TRUE(run(fs().lookup(folder, "f", caller.thread)));
}

TEST_F(Identity, ANewFolderWithADeletedOnesIdIsAnother) {
    server->put_directory("d");
    const NodeId folder = id("d");
    move_on_server("d", "e");
    server->put_directory("e");  // keeps the id and moves the time
    loop.advance(5s);
    EXPECT_NE(id("e"), folder);
    EXPECT_EQ(error_of(fs().lookup(folder, "f", caller.thread)), ESTALE);
}

TEST_F(Identity, ACreationTimeShowsAnIdUsedAgainUnlessTheServerMadeItUp) {
    server->put("f", "text");
    proto::FileInfo& info = server->file("f").info;
    info.modified = proto::FileTime(1000s + 900ms);
    const auto node_once_born = [&](proto::FileTime::duration time) {
        info.created = proto::FileTime(time);
        loop.advance(5s);
        return id("f");
    };
    const NodeId first = node_once_born(1000s + 100ms);
    EXPECT_EQ(node_once_born(1000s + 500ms), first);
    EXPECT_EQ(node_once_born(500s), first);
    EXPECT_NE(node_once_born(600s), first);
}

TEST_F(Identity, ASecondSpellingIsAskedAboutEachTime) {
    server->put("Makefile", "upper");
    server->put("readme", "text");
    names();
    server->put("makefile", "lower");
    EXPECT_EQ(cat("Makefile") + cat("makefile"), "upperlower");
    EXPECT_EQ(id("README"), id("readme"));
    EXPECT_EQ(requests_of([&] { id("README"); }), (Lines{"query README", "query readme"}));
    run(fs().remove_file(NodeId::root, "makefile", caller));
    EXPECT_EQ(names(), (Lines{"Makefile", "readme"}));
}

TEST_F(Identity, AFileGetsNoSecondNameWhenAListingCorrectsItsCaseDuringALookup) {
    server->put("readme", "text");
    const NodeId file = id("README");
    loop.advance(1min);
    const auto answer = server->hold_next("query README");
    auto looking = started(fs().lookup(NodeId::root, "README", caller.thread));
    EXPECT_EQ(names(), Lines{"readme"});
    answer->set();
    const Found found = run(std::move(looking)).value();
    EXPECT_EQ(found.attributes.node, file);
    EXPECT_EQ(found.attributes.stat.st_nlink, 1U);
    EXPECT_TRUE(found.other_spelling);
}

TEST_F(Identity, AListingDoesNotRuleOutNamesThatAServerMayDisguise) {
    names();
    for (const char* name : {"aux.c", "café", ".hidden", "dot."}) {
        server->put(name, "");
        EXPECT_TRUE(find(name)) << name;
    }
}

TEST_F(Identity, ALookupInAnOutageKeepsAFolderThatWeKnow) {
    server->put_directory("d");
    server->put("f", "");
    const NodeId folder = id("d");
    id("f");
    server->cut(true);
    loop.advance(1min);
    EXPECT_EQ(id("d"), folder);
    EXPECT_EQ(error_of(fs().attributes(folder, caller)), EHOSTDOWN);
    EXPECT_EQ(error_of(fs().lookup(NodeId::root, "f", caller.thread)), EHOSTDOWN);
}

TEST_F(Identity, ChangesToOneNameTakeTurnsAndAnAbandonedOneTellsTheKernel) {
    server->put_directory("a");
    id("a");
    const auto reply = server->hold_next("rename");
    Caller impatient;
    auto renaming =
        started(fs().rename(NodeId::root, "a", NodeId::root, "b", proto::Replace::yes, impatient));
    loop.advance(10ms);
    impatient.give_up();
    auto removing = started(fs().remove_directory(NodeId::root, "a", caller));
    loop.advance(10ms);
    EXPECT_EQ(server->count("remove"), 0);
    reply->set();
    EXPECT_EQ(error_of(std::move(removing)), ENOENT);
    EXPECT_EQ(kernel.expired_names, (std::set<std::string>{"a", "b"}));
    EXPECT_EQ(names(), Lines{"b"});
}

TEST_F(Identity, RenamingAFolderHoldsBackOpensBelowIt) {
    server->put_directory("d");
    const NodeId folder = id("d");
    auto first = started(fs().create(folder, "first", 0644, for_both, caller));
    auto renaming =
        started(fs().rename(NodeId::root, "d", NodeId::root, "e", proto::Replace::no, caller));
    auto second = started(fs().create(folder, "second", 0644, for_both, caller));
    EXPECT_EQ(error_of(std::move(renaming)), 0);
    run(std::move(second));
    EXPECT_EQ(names("e"), (Lines{"first", "second"}));
}

TEST_F(Identity, RenamingAFolderGivesUpNoLock) {
    server->put_directory("d");
    server->put("d/f", "text");
    run(FileSystem::lock(open("d/f"), {.range = {0, 9}, .kind = proto::LockKind::exclusive}, false,
                         caller));
    EXPECT_EQ(
        error_of(fs().rename(NodeId::root, "d", NodeId::root, "e", proto::Replace::no, caller)),
        EBUSY);
    EXPECT_EQ(server->count("close"), 0);
}

// A call on "f" has had ESTALE, and another program is about to save over that name.
class Retry : public Identity {
protected:
    NodeId look_up_after_estale() {
        server->put("f", "1");
        server->put("next", "2");
        id("next");
        fs().on_stale(NodeId::root, caller);
        return id("f");
    }

    Task<> start_saving(const std::string& from = "next") {
        saver.thread = ThreadId{7};
        auto saving =
            started(fs().rename(NodeId::root, from, NodeId::root, "f", proto::Replace::yes, saver));
        loop.advance(50ms);
        return saving;
    }

    std::string open_and_read(NodeId node) {
        return read(*run(fs().open(node, for_reading, caller)).descriptor);
    }

    Caller saver;
};

TEST_F(Retry, AnOpenGoesBeforeTheNextSave) {
    const NodeId found = look_up_after_estale();
    auto saving = start_saving();
    Descriptor& file = *run(fs().open(found, for_reading, caller)).descriptor;
    run(std::move(saving));
    EXPECT_EQ(read(file) + cat("f"), "12");
}

TEST_F(Retry, AnUnseenCallersOpenGetsTheFileThatWasSavedOver) {
    caller.thread = ThreadId::unseen;
    server->put("f", "1");
    server->put("next", "2");
    server->put("last", "3");
    const NodeId stale = id("f");
    rename("next", "f");
    ASSERT_EQ(error_of(fs().open(stale, for_reading, caller)), ESTALE);
    fs().on_stale(stale, caller);
    const NodeId found = id("f");
    rename("last", "f");
    loop.advance(100ms);
    Descriptor& file = *run(fs().open(found, for_reading, caller)).descriptor;
    EXPECT_EQ(read(file), "2");
    close(file);
    loop.advance(1min);
    EXPECT_EQ(server->files.size(), server->files.count("") + 1);
}

TEST_F(Retry, AChmodGoesBeforeTheNextSave) {
    const NodeId found = look_up_after_estale();
    auto saving = start_saving();
    EXPECT_EQ(error_of(fs().change(found, {.mode = 0444}, nullptr, caller)), 0);
    run(std::move(saving));
    EXPECT_FALSE(server->file("f").info.read_only);
}

TEST_F(Retry, ItsNameMayBeLookedUpTwice) {
    look_up_after_estale();
    const NodeId found = id("f");
    auto saving = start_saving();
    EXPECT_EQ(open_and_read(found), "1");
    run(std::move(saving));
}

// The kernel holds the second lookup back until the rename has ended.
TEST_F(Retry, ASaveMayComeBetweenItsTwoLookups) {
    server->put("last", "3");
    id("last");
    look_up_after_estale();
    run(start_saving());
    const NodeId found = id("f");
    auto saving = start_saving("last");
    EXPECT_EQ(open_and_read(found), "2");
    run(std::move(saving));
}

TEST_F(Retry, AnotherMachineMaySaveAfterItsSecondLookup) {
    look_up_after_estale();
    const NodeId found = id("f");
    server->put("hers", "hers");
    move_on_server("hers", "f");
    EXPECT_EQ(open_and_read(found), "hers");
}

TEST_F(Retry, ALaterCallHoldsNoSaveBack) {
    look_up_after_estale();
    loop.advance(1s);
    id("f");
    EXPECT_TRUE(start_saving().done());
}

TEST_F(Identity, AFolderIsConfirmedBetweenTwoQuickChanges) {
    server->put_directory("d");
    server->put("d/first", "");
    server->put("d/f", "ours");
    const NodeId folder = id("d");
    id("d/f");
    run(fs().remove_file(folder, "first", caller));
    move_on_server("d", "away");
    server->put_directory("d");
    server->put("d/f", "hers");
    loop.advance(5ms);
    EXPECT_EQ(error_of(fs().remove_file(folder, "f", caller)), ESTALE);
}

TEST_F(Identity, AChangeThatFellBetweenTwoReportsShowsWithinActimeo) {
    EXPECT_EQ(names(), Lines{});
    server->put("first", "");
    server->report(proto::Change::Kind::added, "first");
    server->put("second", "");
    loop.advance(1100ms);
    EXPECT_EQ(names(), (Lines{"first", "second"}));
}

TEST_F(Identity, ASpellingStopsLeadingToAFileOnceAnotherHasIt) {
    server->put("A", "upper");
    const NodeId upper = id("A");
    EXPECT_EQ(id("a"), upper);
    server->put("a", "lower");
    write(open("a"), 0, "LOWER");
    loop.advance(2s);
    EXPECT_EQ(server->file("A").data + server->file("a").data, "upperLOWER");
}

TEST_F(Identity, AnOpenByASpellingThatAListingReplacedLooksTheNameUpAgain) {
    server->put("A", "upper");
    const NodeId upper = id("a");
    EXPECT_EQ(names(), Lines{"A"});
    server->put("a", "lower");
    EXPECT_EQ(error_of(fs().open(upper, for_both, caller)), ESTALE);
}

TEST_F(Identity, AnOpenByAFormerSpellingNeedsNoRetryWhileThatLeadsToTheFile) {
    server->put("A", "upper");
    const NodeId file = id("a");
    EXPECT_EQ(names(), Lines{"A"});
    EXPECT_EQ(error_of(fs().open(file, for_both, caller)), 0);
    caller.thread = ThreadId::unseen;
    EXPECT_EQ(error_of(fs().open(file, for_both, caller)), 0);
}

TEST_F(Identity, WriteAccessEndsWithTheLastWriter) {
    server->put("f", "text");
    Descriptor& reader = open("f", for_reading);
    close(open("f"));
    loop.advance(1s);
    EXPECT_FALSE(server->handle("f").writable());
    EXPECT_EQ(read(reader), "text");
}

TEST_F(Identity, AFileThatIsBeingFetchedAheadIsClosedAtABreak) {
    for (int i = 0; i < 5; ++i) server->put("f" + std::to_string(i), "text");
    const auto reply = server->hold_next("read f4");
    const Lines listed = names();
    for (int i = 0; i < 4; ++i) cat(listed[i]);
    server->handle("f4").send_break(proto::oplock::level2);
    loop.advance(10ms);
    reply->set();
    loop.advance(10ms);
    EXPECT_EQ(server->count("close f4"), 1);
    EXPECT_EQ(server->count("acknowledge"), 0);
}

TEST_F(Identity, KeptHandlesMakeRoomForAnyRequestHoweverTheServerComplains) {
    for (const char* name : {"a", "b"}) server->put(name, "text");
    for (const char* name : {"a", "b"}) cat(name);
    server->fail_next("mkdir c", Error(ENOMEM, "short of resources", Cause::unexplained));
    EXPECT_EQ(error_of(fs().make_directory(NodeId::root, "c", 0755, caller)), 0);
    EXPECT_EQ(server->open_handles, 1);
}

TEST_F(Identity, OnlyTheOwnerSetsAnAclOrADosAttribute) {
    server->put("f", "text");
    settings.ownership.uid = 1000;
    const auto setting = [&](std::uint32_t uid, const char* name) {
        caller.user.uid = uid;
        return error_of(fs().set_extended(id("f"), name, {}, proto::AttributeWrite::any, caller));
    };
    for (const char* name : {"system.cifs_acl", "user.cifs.dosattrib"}) {
        EXPECT_EQ(setting(1001, name), EPERM);
        EXPECT_EQ(setting(1000, name), EOPNOTSUPP) << "that is the fake server's answer";
    }
}

TEST(LockOrder, IsCheckedWithinATaskAndNotBetweenTasks) {
    Loop loop(Loop::Clock::manual);
    OrderedMutex content(LockLevel::content, NodeId{2});
    OrderedMutex handle(LockLevel::handle, NodeId{2});
    const auto take = [](OrderedMutex& first, OrderedMutex& second) -> Task<> {
        const auto guard = co_await first.lock();
        co_await sleep_for(1ms);
        co_await second.wait_until_free();
    };
    auto other = started(take(content, handle));
    loop.run(take(content, handle));
#ifndef NDEBUG
    EXPECT_THROW(loop.run(take(handle, content)), std::logic_error);
#endif
}

}  // namespace
}  // namespace cifsfuse::cache
