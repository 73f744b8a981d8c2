// Another machine saves "doc" again and again, at the worst moments of our calls.
#include "unit/cache/cache_fixture.h"

namespace cifsfuse::cache {
namespace {

class OthersSaves : public CacheTest {
protected:
    OthersSaves() { server->put("doc", "first"); }

    void save(const std::string& text) {
        if (server->files.contains("doc")) server->files["backup"] = server->files["doc"];
        server->files.erase("doc");
        server->put("doc", text);
    }
    void save_and_report(const std::string& text) {
        save(text);
        server->report(proto::Change::Kind::removed, "doc");
        server->report(proto::Change::Kind::added, "doc");
    }
    NodeId look_up_as_another_program() {
        return run(fs().lookup(NodeId::root, "doc", ThreadId{7})).value().attributes.node;
    }

    // The kernel's second walk, after an open has had ESTALE.
    NodeId retry_open(OpenMode how) {
        const NodeId stale = id("doc");
        save("second");
        EXPECT_EQ(error_of(fs().open(stale, how, caller)), ESTALE);
        fs().on_stale(stale, caller);
        fs().expect_open(caller, how);
        id("doc");
        return id("doc");
    }
    Descriptor& open_node(NodeId node, OpenMode how) {
        return *run(fs().open(node, how, caller)).descriptor;
    }
    // Has another program find the next file, so that the node loses its name.
    void replace_for_all(const std::string& text) {
        save_and_report(text);
        look_up_as_another_program();
    }
};

TEST_F(OthersSaves, ARetriedOpenGetsTheFileThatItsLookupFound) {
    const NodeId found = retry_open(for_reading);
    replace_for_all("third");
    loop.advance(1s);
    EXPECT_EQ(read(open_node(found, for_reading)), "second");
    EXPECT_EQ(cat("doc"), "third");
}

TEST_F(OthersSaves, ARetriedOpenForWritingDoesToo) {
    const NodeId found = retry_open(for_both);
    EXPECT_TRUE(server->handle("doc").writable());
    replace_for_all("third");
    EXPECT_EQ(read(open_node(found, for_both)), "second");
}

TEST_F(OthersSaves, ARetrysLookupTriesUntilItHasOpenedAFile) {
    server->grant = proto::oplock::none;
    Descriptor& earlier = open("doc", for_reading);
    fs().on_stale(NodeId::root, caller);
    fs().expect_open(caller, for_both);
    const auto answer = server->hold_next("query doc");
    auto finding = started(fs().lookup(NodeId::root, "doc", caller.thread));
    loop.advance(10ms);
    save("second");
    answer->set();
    const NodeId found = run(std::move(finding)).value().attributes.node;
    save("third");
    EXPECT_EQ(read(open_node(found, for_both)) + read(earlier), "secondfirst");
}

TEST_F(OthersSaves, ASlowLookupIsStillARetry) {
    fs().on_stale(NodeId::root, caller);
    fs().expect_open(caller, for_reading);
    const auto answer = server->hold_next("query doc");
    auto finding = started(fs().lookup(NodeId::root, "doc", caller.thread));
    loop.advance(10s);
    answer->set();
    run(std::move(finding));
    const NodeId found = id("doc");
    replace_for_all("second");
    EXPECT_EQ(read(open_node(found, for_reading)), "first");
}

TEST_F(OthersSaves, AnOpenIsRetriedIfTheFileGoesWhileItIsEmptied) {
    open("doc");
    server->fail_next("resize doc", Error(ENOENT));
    EXPECT_EQ(error_of(fs().open(id("doc"), for_emptying, caller)), ESTALE);
}

TEST_F(OthersSaves, AFileThatHasBeenMovedAsideIsNotEmptied) {
    fs().on_stale(NodeId::root, caller);
    fs().expect_open(caller, for_emptying);
    const NodeId found = id("doc");
    replace_for_all("second");
    EXPECT_EQ(error_of(fs().open(found, for_emptying, caller)), ESTALE);
    EXPECT_EQ(server->file("backup").data, "first");
}

TEST_F(OthersSaves, ALaterCallDoesNotGetWhatWasOpenedForAnEarlierOne) {
    retry_open(for_both);
    EXPECT_EQ(run(fs().lookup(NodeId::root, "doc", ThreadId{7}))->attributes.name_valid_for, 0s);
    save("third");
    loop.advance(1s);
    EXPECT_EQ(read(open("doc")), "third");
}

TEST_F(OthersSaves, AFileIsClosedIfItsOpenNeverComes) {
    retry_open(for_both);
    loop.advance(1min);
    EXPECT_EQ(server->open_handles, 0U);
}

TEST_F(OthersSaves, ARetriedStatDescribesTheFileThatItsLookupFound) {
    fs().on_stale(NodeId::root, caller);
    const NodeId found = id("doc");
    save_and_report("the second");
    loop.advance(1s);
    EXPECT_EQ(run(fs().attributes(found, caller)).stat.st_size, 5);
    EXPECT_EQ(size("doc"), 10U);
    EXPECT_EQ(error_of(fs().attributes(found, caller)), ESTALE);
}

TEST_F(OthersSaves, AnUnseenCallersRetriedStatDoesToo) {
    caller.thread = ThreadId::unseen;
    fs().on_stale(id("doc"), caller);
    const NodeId found = id("doc");
    save_and_report("the second");
    EXPECT_EQ(run(fs().attributes(found, caller)).stat.st_size, 5);
}

TEST_F(OthersSaves, AStatIsRetriedIfADescriptorHasLostTheFile) {
    const NodeId lost = id("doc");
    open("doc", for_reading);
    server->cut();
    save("second");
    loop.advance(1s);
    EXPECT_EQ(error_of(fs().attributes(lost, caller)), ESTALE);
    caller.route = Caller::Route::descriptor;
    EXPECT_EQ(error_of(fs().attributes(lost, caller)), EIO);
}

TEST_F(OthersSaves, AReaderKeepsItsFileWhileAWriterOpensIt) {
    id("doc");
    replace_for_all("second");
    Descriptor& reader = open("doc", for_reading);
    const NodeId node = id("doc");
    const auto answer = server->hold_next("query doc");
    auto opening = started(attempt(fs().open(node, for_both, caller)));
    loop.advance(10ms);
    save("third");
    answer->set();
    EXPECT_TRUE(run(std::move(opening)).failed_with(ESTALE));
    EXPECT_EQ(read(reader), "second");
}

TEST_F(OthersSaves, AListingKeepsANameWhoseNextFileIsNotKnownYet) {
    const NodeId stale = id("doc");
    DirectoryStream& stream = fs().open_directory(NodeId::root);
    run(fs().rewind(stream));
    save("second");
    ASSERT_EQ(error_of(fs().open(stale, for_reading, caller)), ESTALE);
    std::size_t position = 2;
    EXPECT_TRUE(FileSystem::next(stream, position));

    server->files.erase("doc");
    ASSERT_FALSE(find("doc"));
    position = 2;
    EXPECT_FALSE(FileSystem::next(stream, position));
}

TEST_F(OthersSaves, AListingAsksAgainForANameThatIsSavedOverMeanwhile) {
    server->put("other", "");
    names();
    const NodeId stale = id("doc");
    server->report(proto::Change::Kind::added, "doc");
    server->report(proto::Change::Kind::added, "other");
    DirectoryStream& stream = fs().open_directory(NodeId::root);
    const auto answer = server->hold_next("query other");
    auto listing = started(fs().rewind(stream));
    loop.advance(10ms);
    save("second");
    ASSERT_EQ(error_of(fs().open(stale, for_reading, caller)), ESTALE);
    answer->set();
    run(std::move(listing));
    std::size_t position = 2;
    EXPECT_EQ(FileSystem::next(stream, position).value().name, "doc");
}

TEST_F(OthersSaves, ANameThatTheServerMissesOnceIsNotMissing) {
    id("doc");
    replace_for_all("second");
    save_and_report("third");
    fs().on_stale(NodeId::root, caller);
    server->fail_next("query doc", Error(ENOENT));
    EXPECT_TRUE(find("doc"));
}

TEST_F(OthersSaves, NorIsOneThatAListingMisses) {
    id("doc");
    replace_for_all("second");
    loop.advance(1min);
    server->files.erase("doc");
    const auto answer = server->hold_next("list");
    DirectoryStream& stream = fs().open_directory(NodeId::root);
    auto listing = started(fs().rewind(stream));
    loop.advance(10ms);
    save("third");
    answer->set();
    run(std::move(listing));
    EXPECT_EQ(names(), (Lines{"backup", "doc"}));
}

TEST_F(OthersSaves, AnOpenThatWouldCreateTheFileOutlastsARunOfSaves) {
    auto creating = started(attempt(fs().create(NodeId::root, "doc", 0644, for_both, caller)));
    for (int saves = 0; !creating.done() && saves < 1000; ++saves) {
        save(std::string(saves + 1, 'x'));
        loop.advance(1ms);
    }
    EXPECT_TRUE(run(std::move(creating)));
}

}  // namespace
}  // namespace cifsfuse::cache
