#include "base/waiting.h"

#include <gtest/gtest.h>

#include <thread>

namespace cifsfuse {
namespace {

class Tasks : public testing::Test {
protected:
    Loop loop{Loop::Clock::manual};
};

Task<int> after(Duration delay, int value) {
    co_await sleep_for(delay);
    if (value < 0) throw Error(-value);
    co_return value;
}

Task<int> at_once() {
    co_return 1;
}

TEST_F(Tasks, StartedTasksOverlap) {
    const Instant start = now();
    auto first = started(after(3s, 1));
    auto second = started(after(3s, 2));
    EXPECT_EQ(loop.run(std::move(first)) + loop.run(std::move(second)), 3);
    EXPECT_EQ(now() - start, 3s);
}

TEST_F(Tasks, AttemptYieldsTheError) {
    EXPECT_THROW(loop.run(after(1s, -ENOENT)), Error);
    EXPECT_TRUE(loop.run(attempt(after(1s, -ENOENT))).failed_with(ENOENT));
    EXPECT_EQ(loop.run(attempt(after(1s, 7))).take(), 7);
}

TEST_F(Tasks, ALongLoopUsesNoStack) {
    const auto count = []() -> Task<int> {
        int sum = 0;
        while (sum < 300'000) sum += co_await at_once();
        co_return sum;
    };
    EXPECT_EQ(loop.run(count()), 300'000);
}

TEST_F(Tasks, MutexAdmitsInOrderAndSurvivesACancelledWaiter) {
    Mutex mutex;
    std::string order;
    const auto visit = [&](char name) -> Task<> {
        const auto guard = co_await mutex.lock();
        co_await sleep_for(1s);
        order += name;
    };
    TaskGroup group;
    group.spawn(visit('a'));
    {
        TaskGroup cancelled;
        cancelled.spawn(visit('x'));
    }
    group.spawn(visit('b'));
    group.spawn(visit('c'));
    loop.run(group.join());
    EXPECT_EQ(order, "abc");
    EXPECT_FALSE(mutex.locked());
}

TEST_F(Tasks, EventWaitEndsAtItsLimitOrWhenSet) {
    Event event;
    EXPECT_FALSE(loop.run(event.wait_for(2s)));
    Timer timer;
    timer.set(1s, [&] { event.set(); });
    EXPECT_TRUE(loop.run(event.wait_for(2s)));
}

TEST_F(Tasks, AnotherThreadCanPost) {
    Event event;
    const std::jthread other([&] { loop.post([&] { event.set(); }); });
    loop.run(event.wait());
    EXPECT_TRUE(event.is_set());
}

}  // namespace
}  // namespace cifsfuse
