// Locks in numbers. Nothing is timed: if each call went through all the locks, these would run
// into the time-out.

#include <algorithm>
#include <array>
#include <cinttypes>
#include <cstdio>
#include <random>

#include "cache/data/pages.h"
#include "unit/cache/cache_fixture.h"

namespace cifsfuse::cache {
namespace {

using proto::ByteRange;
using proto::LockKind;

// An item that counts how often it is compared.
struct Counted {
    static inline std::size_t comparisons = 0;
    ByteRange range;
    [[nodiscard]] auto key() const {
        ++comparisons;
        return std::pair(range.start, range.end);
    }
    bool operator==(const Counted&) const = default;
};

TEST(RangeTrees, StayShallowWhenFilledInOrder) {
    constexpr std::uint64_t items = 1 << 14;
    RangeTree<Counted> tree;
    Counted::comparisons = 0;
    for (std::uint64_t i = 0; i < items; ++i) tree.insert({{i, i + 1}});
    for (std::uint64_t i = 0; i < items; ++i) tree.erase({{i, i + 1}});
    EXPECT_TRUE(tree.empty());
    EXPECT_LT(Counted::comparisons, items * 14 * 10);
}

TEST(RangeTrees, FindWhatASearchOfAllFinds) {
    std::minstd_rand random(1);
    const auto any_range = [&] {
        const std::uint64_t start = random() % 60;
        return ByteRange{start, start + 1 + random() % 12};
    };
    RangeTree<Counted> tree;
    std::vector<Counted> model;
    for (int step = 0; step < 3000; ++step) {
        const Counted item{any_range()};
        const auto place = std::ranges::lower_bound(model, item.key(), {}, &Counted::key);
        if (random() % 3 == 0) {
            tree.insert(item);
            model.insert(place, item);
        } else {
            tree.erase(item);
            if (place != model.end() && *place == item) model.erase(place);
        }
        const ByteRange asked = any_range();
        std::vector<Counted> expected = model;
        std::erase_if(expected, [&](const Counted& one) { return !one.range.overlaps(asked); });
        ASSERT_EQ(tree.overlapping(asked), expected) << step;
    }
}

ByteRange range_in(const std::string& request) {
    ByteRange range;
    std::sscanf(request.c_str(), "%*s f %" SCNu64 "-%" SCNu64, &range.start, &range.end);
    return range;
}

struct Pattern {
    const char* name;
    LockKind kind;
    std::uint64_t stride;  // of the locks, which have one byte each
    std::uint64_t owners;
    bool posix = false;
};

constexpr std::uint64_t many = 10'000;

class ManyLocks : public CacheTest, public testing::WithParamInterface<Pattern> {
protected:
    ManyLocks() {
        server->put("f", "text");
        server->its_traits.posix_locks = GetParam().posix;
        // The fake server searches all its locks, so it is left only the one that it needs.
        server->before_request = [this](const std::string& request) {
            for (FakeHandle* handle : server->file("f").handles) {
                handle->locks.clear();
                if (request.starts_with("unlock")) handle->locks.push_back({range_in(request), {}});
            }
        };
    }

    Descriptor& open_with(proto::Caching oplock, OpenMode mode = for_both) {
        server->grant = oplock;
        return open("f", mode);
    }
    static Lock nth(std::uint64_t i) {
        const Pattern& pattern = GetParam();
        return {.owner = {.id = i % pattern.owners},
                .range = {i * pattern.stride, i * pattern.stride + 1},
                .kind = pattern.kind,
                .pid = 2};
    }
    void lock_all(Descriptor& file) {
        for (std::uint64_t i = 0; i < many; ++i) run(FileSystem::lock(file, nth(i), false, caller));
    }
    int unlock(Descriptor& file, std::uint64_t i) {
        return error_of(FileSystem::unlock(file, nth(i).owner, nth(i).range));
    }
    void break_oplock() {
        server->handle("f").send_break(proto::oplock::none);
        loop.advance(1h);
        ASSERT_EQ(server->count("acknowledge"), 1);
    }
};

TEST_P(ManyLocks, AreSentTestedAndReleasedAtClose) {
    Descriptor& file = open_with(proto::oplock::none);
    lock_all(file);
    const Lock rival{.owner = {.id = many}, .range = whole_file, .kind = LockKind::exclusive};
    for (std::uint64_t i = 0; i < many; ++i) ASSERT_TRUE(run(FileSystem::test_lock(file, rival)));
    EXPECT_EQ(close(file), 0);
    loop.advance(1h);
    EXPECT_EQ(server->count("lock"), GetParam().stride == 0 ? 1 : many);
    EXPECT_EQ(server->count("unlock"), server->count("lock"));
}

TEST_P(ManyLocks, ArePublishedAtABreakAndReleasedOneByOne) {
    Descriptor& file = open_with(proto::oplock::batch);
    lock_all(file);
    EXPECT_EQ(server->count("lock"), 0);
    break_oplock();
    for (std::uint64_t i = 0; i < many; ++i) ASSERT_EQ(unlock(file, i), 0);
    EXPECT_LE(server->count("unlock"), many);
}

TEST_P(ManyLocks, AreTakenAgainAfterAnOutageAndWrittenUnder) {
    Descriptor& file = open_with(proto::oplock::none);
    lock_all(file);
    server->cut();
    loop.advance(1h);
    for (std::uint64_t i = 0; i < many; i += 4) write(file, nth(i).range.start, "x");
}

TEST_P(ManyLocks, AreReleasedWhileARivalWaits) {
    Descriptor& file = open_with(proto::oplock::batch);
    lock_all(file);
    const Lock rival{.owner = {.id = many}, .range = whole_file, .kind = LockKind::exclusive};
    auto waiting = started(FileSystem::lock(file, rival, true, caller));
    for (std::uint64_t i = 0; i < many; ++i) {
        ASSERT_FALSE(waiting.done());
        ASSERT_EQ(unlock(file, i), 0);
        loop.advance(1us);
    }
    EXPECT_EQ(error_of(std::move(waiting)), 0);
}

TEST_P(ManyLocks, AreLostWithoutHinderingOthers) {
    server->put("g", "text");
    Descriptor& file = open_with(proto::oplock::batch);
    Descriptor& other = open("g");
    lock_all(file);
    server->file("f").foreign_locks = {{{0, 1}, LockKind::exclusive}};
    break_oplock();
    for (std::uint64_t i = 0; i < many; ++i) {
        write(other, 0, "x");
        ASSERT_EQ(unlock(file, i), EIO);
    }
}

class ManySharedLocks : public ManyLocks {};

TEST_P(ManySharedLocks, PassToAWritableHandle) {
    Descriptor& file = open_with(proto::oplock::none, for_reading);
    lock_all(file);
    open("f");
    EXPECT_EQ(server->count("lock"), 2 * many);
    for (std::uint64_t i = 0; i < many; ++i) ASSERT_EQ(unlock(file, i), 0);
    EXPECT_EQ(server->count("unlock"), many);
}

INSTANTIATE_TEST_SUITE_P(, ManySharedLocks,
                         testing::Values(Pattern{"Apart", LockKind::shared, 2, 1}),
                         [](const auto& test) { return test.param.name; });
INSTANTIATE_TEST_SUITE_P(, ManyLocks,
                         testing::Values(Pattern{"Exclusive", LockKind::exclusive, 2, 1},
                                         Pattern{"Shared", LockKind::shared, 2, 1},
                                         Pattern{"Adjacent", LockKind::exclusive, 1, 1},
                                         Pattern{"AdjacentOwners", LockKind::shared, 1, many},
                                         Pattern{"StackedOwners", LockKind::shared, 0, many},
                                         Pattern{"Posix", LockKind::exclusive, 2, 1, true}),
                         [](const auto& test) { return test.param.name; });

// Few bytes, and everything that can happen to their locks.
class RandomLocks : public CacheTest, public testing::WithParamInterface<bool> {
protected:
    static constexpr std::size_t bytes = 24;
    using Levels = std::array<int, bytes>;  // 0, 1 for shared, 2 for exclusive

    RandomLocks() {
        server->put("f", "text");
        server->its_traits.posix_locks = GetParam();
        if (GetParam()) server->before_request = [this](const auto& line) { make_way(line); };
    }

    // A POSIX request replaces whatever the handle has in its range.
    void make_way(const std::string& request) {
        if (request.find("lock f") == std::string::npos) return;
        std::vector<Span>& locks = server->handle("f").locks;
        const Span span{range_in(request), {}};
        locks = outside(locks, {span});
        if (request.starts_with("unlock")) locks.push_back(span);
    }
    Levels at_server() {
        Levels levels{};
        for (const Span& span : server->handle("f").locks) {
            for (std::uint64_t i = span.range.start; i < span.range.end; ++i)
                levels.at(i) = std::max(levels.at(i), span.kind == LockKind::shared ? 1 : 2);
        }
        return levels;
    }
    [[nodiscard]] Levels strongest(std::size_t left_out = SIZE_MAX) const {
        Levels levels{};
        for (std::size_t owner = 0; owner < model.size(); ++owner) {
            for (std::size_t i = 0; i < bytes && owner != left_out; ++i)
                levels[i] = std::max(levels[i], model[owner][i]);
        }
        return levels;
    }

    std::array<Levels, 4> model{};  // by owner
};

TEST_P(RandomLocks, MatchAModelThroughRefusalsWritesAndBreaks) {
    std::minstd_rand random(1);
    for (int round = 0; round < 60; ++round) {
        model = {};
        Descriptor& file = open("f");
        for (int step = 0; step < 80; ++step) {
            constexpr int break_at = 15;
            if (step == break_at) server->handle("f").send_break(proto::oplock::none);
            loop.advance(1s);
            const std::size_t owner = random() % model.size();
            const std::uint64_t start = random() % bytes;
            const ByteRange range{start, std::min(bytes, start + 1 + random() % 8)};
            const int level = static_cast<int>(random() % 3);
            const Lock wanted{
                {.id = owner}, range, level == 1 ? LockKind::shared : LockKind::exclusive};

            const Levels others = strongest(owner);
            const int theirs = *std::max_element(&others[start], others.data() + range.end);
            bool refused = level > 0 && level + theirs > 2;
            // Another machine may have a byte that we have not.
            const std::uint64_t foreign = random() % bytes;
            if (step > break_at && strongest()[foreign] == 0) {
                server->file("f").foreign_locks = {{{foreign, foreign + 1}, LockKind::exclusive}};
                refused |= level > 0 && range.overlaps({foreign, foreign + 1});
            }
            if (level == 0) {
                run(FileSystem::unlock(file, wanted.owner, range));
            } else {
                ASSERT_EQ(run(FileSystem::test_lock(file, wanted)).has_value(), refused);
                ASSERT_EQ(error_of(FileSystem::lock(file, wanted, false, caller)),
                          refused ? EAGAIN : 0);
            }
            server->file("f").foreign_locks.clear();
            if (!refused) std::fill_n(&model[owner][start], range.size(), level);
            if (step > break_at && !GetParam()) write(file, random() % bytes, "xy");
            ASSERT_EQ(at_server(), step < break_at ? Levels{} : strongest())
                << round << ' ' << step;
        }
        close(file);
        loop.advance(1h);
    }
}

INSTANTIATE_TEST_SUITE_P(, RandomLocks, testing::Bool(),
                         [](const auto& test) { return test.param ? "Posix" : "Windows"; });

}  // namespace
}  // namespace cifsfuse::cache
