#include <algorithm>
#include <array>
#include <random>

#include "cache/data/pages.h"
#include "unit/cache/cache_fixture.h"

namespace cifsfuse::cache {
namespace {

constexpr auto shared = proto::LockKind::shared;
constexpr auto exclusive = proto::LockKind::exclusive;
using Spans = std::vector<Span>;

class Locking : public CacheTest {
protected:
    Locking() {
        server->grant = proto::oplock::none;
        server->put("f", "text");
    }
    Task<> locking(Descriptor& file, std::uint64_t owner, Span span, bool wait = false) {
        return FileSystem::lock(file, {{.id = owner}, span.range, span.kind}, wait, caller);
    }
    int lock(Descriptor& file, std::uint64_t owner, Span span) {
        return error_of(locking(file, owner, span));
    }
    void unlock(Descriptor& file, std::uint64_t owner, proto::ByteRange range) {
        run(FileSystem::unlock(file, {.id = owner}, range));
    }
    Spans& at_server() { return server->handle("f").locks; }
};

TEST_F(Locking, W62_UnlockingTheMiddleSplitsALock) {
    Descriptor& file = open("f");
    lock(file, 1, {{0, 30}, exclusive});
    unlock(file, 1, {10, 20});
    EXPECT_EQ(at_server(), (Spans{{{0, 10}, exclusive}, {{20, 30}, exclusive}}));
}

TEST_F(Locking, W64_ADowngradeNeverLetsGoAndAFailedUpgradeKeepsTheSharedLock) {
    Descriptor& file = open("f");
    lock(file, 1, {{0, 9}, exclusive});
    EXPECT_EQ(requests_of([&] {
                  lock(file, 1, {{0, 9}, shared});
              }),
              (Lines{"lock f 0-9", "unlock f 0-9"}));
    server->file("f").foreign_locks = {{{0, 9}, shared}};
    EXPECT_EQ(lock(file, 1, {{0, 9}, exclusive}), EAGAIN);
    EXPECT_EQ(at_server(), (Spans{{{0, 9}, shared}}));
}

TEST_F(Locking, AWaiterGetsTheLockWhenAnotherMachineLetsGoAndSeesItsWrites) {
    Descriptor& file = open("f");
    read(file);
    server->file("f").foreign_locks = {{{0, 9}, exclusive}};
    auto waiting = started(locking(file, 1, {{0, 1}, shared}, true));
    loop.advance(1h);
    EXPECT_FALSE(waiting.done());
    server->file("f").foreign_locks.clear();
    server->file("f").data = "TEXT";
    run(std::move(waiting));
    EXPECT_EQ(read(file), "TEXT");
}

TEST_F(Locking, AnInterruptedWaiterTakesNothing) {
    Descriptor& file = open("f");
    lock(file, 1, {{0, 9}, exclusive});
    auto waiting = started(locking(file, 2, {{0, 9}, exclusive}, true));
    caller.give_up();
    unlock(file, 1, {0, 9});
    EXPECT_EQ(error_of(std::move(waiting)), EINTR);
    EXPECT_EQ(at_server(), Spans{});
}

TEST_F(Locking, TestingFindsAnotherMachinesLockAndLeavesNone) {
    Descriptor& file = open("f");
    server->file("f").foreign_locks = {{{5, 6}, shared}};
    EXPECT_FALSE(run(FileSystem::test_lock(file, {.range = {0, 9}, .kind = shared})));
    EXPECT_EQ(run(FileSystem::test_lock(file, {.range = {0, 9}, .kind = exclusive})).value().kind,
              shared);
    EXPECT_EQ(at_server(), Spans{});
}

TEST_F(Locking, W62_OurOwnSharedLockDoesNotBlockOurWrite) {
    lock(open("f", for_reading), 1, {{0, 9}, shared});
    write(open("f"), 0, "T");
    EXPECT_EQ(server->file("f").data, "Text");
    EXPECT_EQ(outside({{{0, 9}, shared}}, at_server()), Spans{});
}

TEST_F(Locking, LocksBeyondTheServersLastByteShareIt) {
    server->its_traits.max_file_size = UINT32_MAX;
    const proto::ByteRange last = LockSpace(UINT32_MAX).records({1ULL << 40, 1ULL << 41});
    Descriptor& file = open("f");
    lock(file, 1, {{1ULL << 40, 1ULL << 41}, exclusive});
    lock(file, 2, {{1ULL << 42, 1ULL << 43}, shared});
    EXPECT_EQ(at_server(), (Spans{{last, exclusive}}));
    unlock(file, 1, whole_file);
    EXPECT_EQ(at_server(), (Spans{{last, shared}}));
    unlock(file, 2, whole_file);
    EXPECT_EQ(at_server(), Spans{});
}

TEST_F(Locking, ReleasingADescriptorDropsItsLocks) {
    open("f");
    Descriptor& file = open("f");
    lock(file, 1, {{0, 9}, exclusive});
    close(file);
    loop.advance(10ms);
    EXPECT_EQ(at_server(), Spans{});
}

TEST_F(Locking, ADeadlockAcrossTwoFilesIsReported) {
    server->put("g", "text");
    Descriptor& one = open("f");
    Descriptor& two = open("g");
    lock(one, 1, {{0, 9}, exclusive});
    lock(two, 2, {{0, 9}, exclusive});
    auto waiting = started(locking(two, 1, {{0, 9}, exclusive}, true));
    EXPECT_EQ(error_of(locking(one, 2, {{0, 9}, exclusive}, true)), EDEADLK);
    unlock(two, 2, {0, 9});
    EXPECT_EQ(error_of(std::move(waiting)), 0);
}

TEST_F(Locking, RandomLocksMatchAModelByteForByte) {
    constexpr std::size_t bytes = 16;
    std::array<std::array<int, bytes>, 3> model{};  // by owner: 0, 1 for shared, 2 for exclusive
    Descriptor& file = open("f");
    std::minstd_rand random(1);
    for (int step = 0; step < 1000; ++step) {
        const std::size_t owner = random() % model.size();
        const std::size_t start = random() % bytes;
        const std::size_t end = start + 1 + random() % (bytes - start);
        const int level = static_cast<int>(random() % 3);
        bool refused = false;
        for (std::size_t other = 0; other < model.size(); ++other) {
            const int theirs =
                *std::max_element(model[other].begin() + start, model[other].begin() + end);
            refused |= other != owner && level > 0 && theirs > 0 && level + theirs > 2;
        }
        if (level == 0) {
            unlock(file, owner, {start, end});
        } else {
            ASSERT_EQ(lock(file, owner, {{start, end}, level == 1 ? shared : exclusive}),
                      refused ? EAGAIN : 0);
        }
        if (!refused) std::fill(model[owner].begin() + start, model[owner].begin() + end, level);

        std::array<int, bytes> seen{};
        for (const Span& span : at_server()) {
            std::fill(seen.begin() + span.range.start, seen.begin() + span.range.end,
                      span.kind == shared ? 1 : 2);
        }
        for (std::size_t i = 0; i < bytes; ++i) {
            ASSERT_EQ(seen[i], std::max({model[0][i], model[1][i], model[2][i]})) << step;
        }
    }
}

}  // namespace
}  // namespace cifsfuse::cache
