#include "base/loop.h"

#include <asio/executor_work_guard.hpp>
#include <asio/io_context.hpp>
#include <asio/posix/stream_descriptor.hpp>
#include <asio/post.hpp>
#include <asio/steady_timer.hpp>

#include "base/waiting.h"

namespace cifsfuse {

namespace {
thread_local Loop* current_loop = nullptr;
}

struct Loop::Reactor {
    asio::io_context io{1};
    asio::executor_work_guard<asio::io_context::executor_type> work{io.get_executor()};
    asio::steady_timer alarm{io};
    Instant alarm_due = Instant::max();
    WaitQueue runnable;

    void wake_by(Instant due) {
        if (due >= alarm_due) return;
        alarm_due = due;
        alarm.expires_at(due);
        alarm.async_wait([this](const std::error_code& cancelled) {
            if (!cancelled) alarm_due = Instant::max();
        });
    }
};

Loop::Loop(Clock clock) : reactor_(std::make_unique<Reactor>()) {
    if (current_loop != nullptr) throw std::logic_error("this thread already has an event loop");
    if (clock == Clock::manual) manual_now_ = Instant(24h);
    current_loop = this;
}

Loop::~Loop() {
    reactor_.reset();
    current_loop = nullptr;
}

Loop& Loop::current() {
    if (current_loop == nullptr) throw std::logic_error("this thread has no event loop");
    return *current_loop;
}

Instant Loop::now() const {
    return manual_now_ ? *manual_now_ : std::chrono::steady_clock::now();
}

asio::io_context& Loop::io() {
    return reactor_->io;
}

WaitQueue& Loop::runnable() {
    return reactor_->runnable;
}

void Loop::post(std::function<void()> work) {
    asio::post(reactor_->io, std::move(work));
}

// Fires due timers and resumes the tasks that are runnable now. Those that they wake wait for the
// next round, so that busy tasks cannot starve the descriptors.
bool Loop::run_due() {
    bool worked = false;
    const Instant time = now();
    while (!timers_.empty() && timers_.begin()->first <= time) {
        Timer& timer = *timers_.begin()->second;
        const auto callback = std::move(timer.callback_);
        timer.cancel();
        callback();
        worked = true;
    }
    return runnable().resume_all() || worked;
}

void Loop::step() {
    if (run_due()) {
        if (!runnable().empty()) io().poll_one();
    } else if (timers_.empty()) {
        io().run_one();
    } else if (!manual_now_) {
        reactor_->wake_by(timers_.begin()->first);
        io().run_one();
    } else if (io().poll() == 0) {
        manual_now_ = timers_.begin()->first;
    }
}

void Loop::advance(Duration span) {
    const Instant end = manual_now_.value() + span;
    for (;;) {
        if (run_due() || io().poll() > 0) continue;
        if (timers_.empty() || timers_.begin()->first > end) break;
        manual_now_ = timers_.begin()->first;
    }
    manual_now_ = end;
}

void Timer::set(Duration delay, std::function<void()> callback) {
    cancel();
    callback_ = std::move(callback);
    place_ = Loop::current().timers_.emplace(now() + delay, this);
}

void Timer::cancel() {
    if (place_) Loop::current().timers_.erase(*std::exchange(place_, std::nullopt));
    callback_ = nullptr;
}

struct DescriptorWatch::State : std::enable_shared_from_this<State> {
    using Stream = asio::posix::stream_descriptor;

    explicit State(int descriptor) : stream(Loop::current().io(), descriptor) {}

    Task<> wait(Stream::wait_type kind, WaitQueue& queue) {
        stream.async_wait(kind, [self = shared_from_this(), &queue](const std::error_code&) {
            queue.wake_all();
        });
        co_await queue.wait();
    }

    Stream stream;
    WaitQueue readers;
    WaitQueue writers;
};

DescriptorWatch::DescriptorWatch(int descriptor) : state_(std::make_shared<State>(descriptor)) {}

DescriptorWatch::~DescriptorWatch() {
    state_->stream.release();
}

Task<> DescriptorWatch::readable() {
    return state_->wait(State::Stream::wait_read, state_->readers);
}

Task<> DescriptorWatch::writable() {
    return state_->wait(State::Stream::wait_write, state_->writers);
}

}  // namespace cifsfuse
