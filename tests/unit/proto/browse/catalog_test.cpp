#include "proto/browse/catalog.h"

#include <gtest/gtest.h>

#include "unit/proto/failure.h"

namespace cifsfuse::proto {
namespace {

using Questions = std::vector<std::string>;

// "unlisted" exists, and "dead" never answers.
class RecordingSource final : public Catalog::Source {
public:
    RecordingSource(std::vector<Catalog::Item>& items, Questions& asked)
        : items_(items), asked_(asked) {}

    Task<std::vector<Catalog::Item>> items() override {
        asked_.emplace_back("list");
        co_await sleep_for(1s);
        co_return items_;
    }
    Task<bool> exists(const std::string& name) override {
        asked_.push_back("exists " + name);
        co_return name == "unlisted";
    }
    Task<std::shared_ptr<Share>> open(const std::string& name) override {
        asked_.push_back("open " + name);
        if (name == "dead") co_await sleep_for(1h);
        co_return nullptr;
    }

private:
    std::vector<Catalog::Item>& items_;
    Questions& asked_;
};

struct CatalogTest : testing::Test {
    std::vector<std::string> listed_names() {
        std::vector<std::string> names;
        for (const auto& entry : loop.run(catalog.list(top, SIZE_MAX, Priority::normal)).entries) {
            EXPECT_EQ(entry.info.kind, FileKind::junction);
            names.push_back(entry.name);
        }
        return names;
    }
    int lookup_error(const Path& name) {
        return failure_of([&] { loop.run(catalog.query(name)); }).code();
    }

    Loop loop{Loop::Clock::manual};
    const Path top;
    std::vector<Catalog::Item> items{{"Music"}, {"dead"}, {"C$", false}};
    Questions asked;
    Catalog catalog{std::make_unique<RecordingSource>(items, asked)};
};

TEST_F(CatalogTest, ListsAndDescribesWithoutOpeningAnything) {
    EXPECT_EQ(listed_names(), (Questions{"dead", "Music"}));
    EXPECT_EQ(lookup_error("MUSIC"), 0);
    EXPECT_EQ(lookup_error("c$"), 0);
    EXPECT_EQ(asked, Questions{"list"});
}

TEST_F(CatalogTest, LeavesOutNamesThatCouldEscapeAndSecondSpellings) {
    items = {{".."}, {"."}, {"a/b"}, {"a\\b"}, {std::string("a\0b", 3)}, {std::string(256, 'x')},
             {"ok"}, {"OK"}};
    EXPECT_EQ(listed_names(), Questions{"ok"});
}

TEST_F(CatalogTest, AnswersRoutineProbesByItself) {
    for (const char* name : {".Trash", ".Trash-1000", ".hidden", ".git", "HEAD", "autorun.inf",
                             "Desktop.ini", "Thumbs.db", "folder.jpg", "BDMV", "*.txt"}) {
        EXPECT_EQ(lookup_error(name), ENOENT) << name;
    }
    EXPECT_EQ(asked, Questions{});
}

TEST_F(CatalogTest, FindsAListedNameThatLooksLikeAProbe) {
    items = {{".hidden"}};
    listed_names();
    EXPECT_EQ(lookup_error(".hidden"), 0);
}

TEST_F(CatalogTest, AsksOnceAboutAnUnlistedNameAndAgainLaterIfItWasAbsent) {
    for (int round = 0; round < 2; ++round) {
        EXPECT_EQ(lookup_error("unlisted"), 0);
        EXPECT_EQ(lookup_error("typo"), ENOENT);
    }
    loop.advance(Catalog::absence_lifetime);
    EXPECT_EQ(lookup_error("typo"), ENOENT);
    EXPECT_EQ(asked, (Questions{"exists unlisted", "exists typo", "exists typo"}));
}

TEST_F(CatalogTest, SharesOneFetchAndRenewsItLater) {
    auto first = started(catalog.refresh());
    listed_names();
    EXPECT_EQ(asked, Questions{"list"});
    items = {{"new"}};
    loop.advance(Catalog::listing_lifetime);
    EXPECT_EQ(listed_names(), Questions{"new"});
}

TEST_F(CatalogTest, ADeadEntryDelaysNoOtherAndItsWaitShowsAsSilence) {
    listed_names();
    const Path dead = "dead";
    const Path music = "music";
    {
        auto stuck = started(catalog.enter(dead));
        loop.advance(3s);
        const Instant before = now();
        loop.run(catalog.enter(music));
        EXPECT_EQ(now(), before);
        EXPECT_EQ(catalog.health().silence, 3s);
    }
    EXPECT_EQ(catalog.health().silence, 0s);
    EXPECT_EQ(asked, (Questions{"list", "open dead", "open Music"}));
}

}  // namespace
}  // namespace cifsfuse::proto
