// The event loop: Asio behind a header that is cheap to include, with a clock that tests can drive.
//
// A thread has at most one loop, and everything but post() belongs to that thread.
#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <optional>

#include "base/task.h"

namespace asio {
class io_context;
}

namespace cifsfuse {

using namespace std::chrono_literals;
using Duration = std::chrono::nanoseconds;
using Instant = std::chrono::steady_clock::time_point;

class Timer;
class WaitQueue;

class Loop {
public:
    enum class Clock { real, manual };

    explicit Loop(Clock clock = Clock::real);
    Loop(const Loop&) = delete;
    Loop& operator=(const Loop&) = delete;
    ~Loop();

    static Loop& current();

    // Runs the loop until the task is done. A manual clock jumps to the next timer when idle.
    template <class T>
    T run(Task<T> task) {
        task.start();
        while (!task.done()) step();
        return task.take();
    }

    // With a manual clock: runs all that is ready, and all that falls due within `span`.
    void advance(Duration span);

    // Queues `work` for the loop's thread. Safe from any thread.
    void post(std::function<void()> work);

    [[nodiscard]] Instant now() const;
    asio::io_context& io();

private:
    friend class Timer;
    friend class WaitQueue;
    using Timers = std::multimap<Instant, Timer*>;
    struct Reactor;

    void step();
    bool run_due();
    WaitQueue& runnable();

    std::unique_ptr<Reactor> reactor_;
    Timers timers_;
    std::optional<Instant> manual_now_;
};

inline Instant now() {
    return Loop::current().now();
}

// Calls back once, unless it is set again, cancelled or destroyed first.
class Timer {
public:
    Timer() = default;
    Timer(const Timer&) = delete;
    Timer& operator=(const Timer&) = delete;
    ~Timer() { cancel(); }

    // The callback may destroy the timer.
    void set(Duration delay, std::function<void()> callback);
    void cancel();
    [[nodiscard]] bool pending() const { return place_.has_value(); }

private:
    friend class Loop;
    std::optional<Loop::Timers::iterator> place_;
    std::function<void()> callback_;
};

// Tells the loop when a descriptor, which it does not own, can be read or written.
class DescriptorWatch {
public:
    explicit DescriptorWatch(int descriptor);
    DescriptorWatch(const DescriptorWatch&) = delete;
    DescriptorWatch& operator=(const DescriptorWatch&) = delete;
    ~DescriptorWatch();

    // Each also ends on an error or a hang-up, which the next read or write reports.
    Task<> readable();
    Task<> writable();

private:
    struct State;
    std::shared_ptr<State> state_;
};

}  // namespace cifsfuse
