#include "unit/cache/cache_fixture.h"

namespace cifsfuse::cache {
namespace {

using Kind = proto::Change::Kind;

class Naming : public CacheTest {
protected:
    void unlink(const std::string& name) { run(fs().remove_file(NodeId::root, name, caller)); }
    std::uint64_t inode(const std::string& path) { return find(path).value().stat.st_ino; }
    void put_many(const std::string& folder, int count) {
        server->put_directory(folder);
        for (int i = 0; i < count; ++i)
            server->put(folder + "/f" + std::to_string(100'000 + i), "text");
    }
};

TEST_F(Naming, AnInvalidationThatMayHaveOvertakenItsLookupIsRepeated) {
    for (const char* name : {"opened", "left"}) server->put(name, "old");
    const NodeId opened = id("opened");
    const NodeId left = id("left");
    for (const char* name : {"opened", "left"}) {
        server->put(name, "longer");
        server->report(Kind::modified, name);
    }
    kernel.expired_attributes.clear();
    run(fs().open(opened, for_reading, caller));
    EXPECT_EQ(kernel.expired_attributes, std::set{opened});
    loop.advance(150ms);
    EXPECT_TRUE(kernel.expired_attributes.contains(left));
}

TEST_F(Naming, AKernelThatCannotExpireGentlyKeepsTheNamesOfFolders) {
    kernel.gentle = false;
    server->put_directory("d");
    server->put("d/f", "text");
    const NodeId folder = id("d");
    id("d/f");
    server->listener.on_unknown_changes();
    EXPECT_EQ(kernel.expired_names, std::set<std::string>{"f"});
    EXPECT_TRUE(kernel.expired_attributes.contains(folder));
}

TEST_F(Naming, AListingAnswersLookupsAndMissingNames) {
    server->put("a", "text");
    names();
    const Lines sent = requests_of([&] {
        EXPECT_EQ(size("a"), 4);
        EXPECT_FALSE(find("b"));
    });
    EXPECT_EQ(sent, Lines{});
}

TEST_F(Naming, AReportCostsOneQueryAndKeepsTheRestOfTheListing) {
    server->put("gone", "");
    names();
    id("gone");
    server->put("new", "");
    server->files.erase("gone");
    server->report(Kind::added, "new");
    server->report(Kind::removed, "gone");
    EXPECT_TRUE(kernel.expired_names.contains("gone"));
    EXPECT_EQ(names(), Lines{"new"});
    EXPECT_EQ(server->count("list"), 1);
}

TEST_F(Naming, TheEchoOfOurOwnChangeCostsNothing) {
    names();
    close(create("f"));
    run(fs().make_directory(NodeId::root, "d", 0755, caller));
    server->report(Kind::added, "f");
    server->report(Kind::added, "d");
    EXPECT_EQ(requests_of([&] { EXPECT_EQ(names(), (Lines{"d", "f"})); }), Lines{});
}

TEST_F(Naming, W21_AnOverflowCastsDoubtOnEverything) {
    put_many("d", 1);
    names("d");
    server->put("d/new", "");
    server->listener.on_unknown_changes();
    EXPECT_TRUE(find("d/new"));
}

TEST_F(Naming, WithoutNotificationEverythingExpiresInASecond) {
    server->notifies = false;
    names();
    server->put("new", "");
    EXPECT_FALSE(find("new"));
    loop.advance(1s);
    EXPECT_TRUE(find("new"));
}

TEST_F(Naming, AnExplicitTimeOutCapsTheWatchedOne) {
    settings.directory_timeout = settings.file_timeout = 0s;
    names();
    server->put("new", "");
    EXPECT_TRUE(find("new"));
}

TEST_F(Naming, ChangesDuringAListingWinOverIt) {
    server->put("ours", "");
    server->put("theirs", "");
    id("ours");
    const auto reply = server->hold_next("list");
    DirectoryStream& stream = fs().open_directory(NodeId::root);
    auto listing = started(fs().rewind(stream));
    loop.advance(10ms);
    unlink("ours");
    close(create("made"));
    server->files.erase("theirs");
    server->report(Kind::removed, "theirs");
    reply->set();
    run(std::move(listing));
    EXPECT_EQ(names(), Lines{"made"});
}

TEST_F(Naming, RemovingWhileReadingSkipsAndRepeatsNothing) {
    for (const char* name : {"a", "b", "c", "d"}) server->put(name, "");
    DirectoryStream& stream = fs().open_directory(NodeId::root);
    run(fs().rewind(stream));
    std::string seen;
    std::size_t position = 2;
    while (const auto item = FileSystem::next(stream, position)) {
        seen += item->name;
        unlink(item->name);
        close(create("0" + item->name));
    }
    EXPECT_EQ(seen, "abcd");
}

TEST_F(Naming, ALookupOvertakenByARenameOfItsFolderIsRepeated) {
    put_many("d", 1);
    const NodeId folder = id("d");
    auto renaming =
        started(fs().rename(NodeId::root, "d", NodeId::root, "e", proto::Replace::no, caller));
    auto looking = started(fs().lookup(folder, "f100000", caller.thread));
    EXPECT_TRUE(run(std::move(looking)));
}

TEST_F(Naming, TwoFilesThatDifferOnlyInCaseAreBothShown) {
    server->put("a", "lower");
    server->put("A", "UPPER");
    EXPECT_EQ(names(), (Lines{"A", "a"}));
    EXPECT_EQ(cat("a") + cat("A"), "lowerUPPER");
}

// The kernel may have dropped that answer, and still hold the folder under the server's spelling.
TEST_F(Naming, AFolderKeepsItsOwnSpellingWhenItIsShownUnderAnother) {
    run(fs().make_directory(NodeId::root, "docs", 0755, caller));
    const auto is_other = [&](const std::string& name) {
        return run(fs().lookup(NodeId::root, name, ThreadId::unseen)).value().other_spelling;
    };
    fs().on_named_in_kernel(id("DOCS"), "DOCS");
    EXPECT_TRUE(is_other("DOCS"));
    EXPECT_FALSE(is_other("docs"));
}

TEST_F(Naming, InodeNumbersSurviveForgettingAndRenaming) {
    server->put("a", "");
    const Attributes before = *find("a");
    rename("a", "b");
    close(create("a"));
    fs().forget(before.node, 100);
    loop.advance(10s);
    EXPECT_EQ(inode("b"), before.stat.st_ino);
    EXPECT_NE(inode("a"), before.stat.st_ino);
}

TEST_F(Naming, W13_HardLinksShareANodeButEqualIdsAloneDoNot) {
    server->put("a", "text");
    server->files["link"] = server->files["a"];
    server->put("b", "text");
    server->put("double", "text").info = server->file("b").info;
    server->put("other", "longer").info = server->file("b").info;
    EXPECT_EQ(names(), (Lines{"a", "b", "double", "link", "other"}));
    EXPECT_EQ(id("a"), id("link"));
    EXPECT_NE(id("b"), id("double"));
    EXPECT_EQ(inode("b"), inode("double")) << "that is how a link on the server looks";
    EXPECT_NE(inode("b"), inode("other"));
}

TEST_F(Naming, W51_AnUnlinkedFileLivesThroughAnOutageAndGoesAtClose) {
    server->put("f", "old");
    Descriptor& file = open("f", for_reading);
    unlink("f");
    EXPECT_EQ(names(), Lines{});
    server->cut();
    EXPECT_EQ(read(file), "old");
    close(file);
    loop.advance(100ms);
    EXPECT_EQ(server->files.size(), 1);
}

TEST_F(Naming, AFolderWithOnlyAnUnlinkedFileCanBeRemoved) {
    put_many("d", 1);
    Descriptor& file = open("d/f100000", for_reading);
    run(fs().remove_file(id("d"), "f100000", caller));
    run(fs().remove_directory(NodeId::root, "d", caller));
    EXPECT_EQ(read(file), "text");
}

TEST_F(Naming, W5_AFailedRenameOverAnOpenFileLeavesBoth) {
    server->put("new", "new");
    server->put("old", "old");
    open("old");
    server->fail_next("rename new", Error(EACCES));
    EXPECT_THROW(rename("new", "old"), Error);
    EXPECT_EQ(names(), (Lines{"new", "old"}));
    EXPECT_EQ(server->file("old").data, "old");
}

TEST_F(Naming, AFolderCanBeRenamedAroundAnOpenFile) {
    put_many("d", 1);
    Descriptor& file = open("d/f100000");
    write(file, 0, "T");
    rename("d", "e");
    write(file, 1, "E");
    EXPECT_EQ(close(file), 0);
    EXPECT_EQ(server->file("e/f100000").data, "TExt");
}

TEST_F(Naming, AJunctionIsEnteredOnFirstUseAndIsAnotherDevice) {
    server->put("far", "").info.kind = proto::FileKind::junction;
    server->put("near", "");
    names();
    id("far");
    EXPECT_EQ(server->count("enter"), 0);
    EXPECT_EQ(names("far"), Lines{"inside"});
    EXPECT_EQ(
        error_of(fs().rename(NodeId::root, "near", id("far"), "x", proto::Replace::no, caller)),
        EXDEV);
}

TEST_F(Naming, ManyMissingNamesCostOneListing) {
    put_many("d", 20);
    id("d");
    EXPECT_LE(requests_of([&] {
                  for (int i = 0; i < 300; ++i) EXPECT_FALSE(find("d/no" + std::to_string(i)));
              }).size(),
              3);
}

TEST_F(Naming, OneNameOrFileFetchesNoOther) {
    put_many("d", 100);
    find("d/f100000");
    EXPECT_EQ(server->count("list"), 0);
    names("d");
    cat("d/f100000");
    loop.advance(100ms);
    EXPECT_EQ(server->count("open"), 1);
}

TEST_F(Naming, AWalkIsFetchedAheadAndAMissEndsThat) {
    put_many("d", 300);
    const Lines listed = names("d");
    const Instant start = now();
    for (std::size_t i = 0; i < 100; ++i) EXPECT_EQ(cat("d/" + listed[i]), "text");
    EXPECT_LT(now() - start, 25 * 2ms);
    EXPECT_EQ(server->count("open d/f100050"), 1);
    loop.advance(100ms);
    EXPECT_LE(server->count("open"), 100 + 32);
    const std::string far = "d/" + listed[250];
    EXPECT_EQ(requests_of([&] { cat(far); }),
              (Lines{"query " + far, "open " + far, "read " + far + " 0+4"}));
}

TEST_F(Naming, FoldersAreListedAheadOfAWalk) {
    for (int i = 0; i < 50; ++i) put_many("d" + std::to_string(i), 2);
    const Lines folders = names();
    const Instant start = now();
    for (const std::string& folder : folders) EXPECT_EQ(names(folder).size(), 2);
    EXPECT_LT(now() - start, 12 * 2ms);
    EXPECT_EQ(server->count("list"), 51);
}

}  // namespace
}  // namespace cifsfuse::cache
