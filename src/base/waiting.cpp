#include "base/waiting.h"

#include "base/log.h"

namespace cifsfuse {

void WaitQueue::Link::unlink() {
    previous->next = next;
    next->previous = previous;
    previous = next = this;
}

void WaitQueue::Link::move_before(Link& place) {
    unlink();
    previous = place.previous;
    next = &place;
    previous->next = this;
    place.previous = this;
}

void WaitQueue::wake_one() {
    if (!empty()) head_.next->move_before(Loop::current().runnable().head_);
}

void WaitQueue::wake_all() {
    while (!empty()) wake_one();
}

bool WaitQueue::resume_all() {
    if (empty()) return false;
    const NewStrand strand;  // each task puts back its own
    Link end_of_round;
    end_of_round.move_before(head_);
    while (head_.next != &end_of_round) {
        Link& first = *head_.next;
        first.unlink();
        first.task.resume();
    }
    return true;
}

Task<> WaitQueue::wait_for(Duration limit) {
    Timer timer;
    timer.set(limit, [this] { wake_all(); });
    co_await wait();
}

Task<> sleep_for(Duration span) {
    WaitQueue nobody;
    co_await nobody.wait_for(span);
}

Task<> Event::wait() {
    while (!set_) co_await waiters_.wait();
}

Task<bool> Event::wait_for(Duration limit) {
    const Instant end = now() + limit;
    while (!set_ && now() < end) co_await waiters_.wait_for(end - now());
    co_return set_;
}

void Mutex::Unlock::operator()(Mutex* mutex) const {
    mutex->locked_ = false;
    // All of them, in order: the first may be cancelled before it runs.
    mutex->waiters_.wake_all();
}

Task<Mutex::Guard> Mutex::lock() {
    while (locked_) co_await waiters_.wait();
    locked_ = true;
    co_return Guard(this);
}

// A coroutine that frees itself when it ends, and is listed in its group until then.
struct TaskGroup::Runner {
    struct promise_type {
        promise_type(TaskGroup& owner, Task<>& /*task*/)
            : group(owner),
              place(owner.running_.insert(
                  owner.running_.end(), std::coroutine_handle<promise_type>::from_promise(*this))) {
        }
        promise_type(const promise_type&) = delete;
        promise_type& operator=(const promise_type&) = delete;
        ~promise_type() {
            group.running_.erase(place);
            if (group.empty()) group.idle_.wake_all();
        }

        Runner get_return_object() { return {}; }
        std::suspend_never initial_suspend() noexcept { return {}; }
        std::suspend_never final_suspend() noexcept { return {}; }
        void return_void() {}
        void unhandled_exception() { std::terminate(); }

        TaskGroup& group;
        Frames::iterator place;
    };
};

TaskGroup::Runner TaskGroup::supervise(Task<> task) {
    try {
        co_await task;
    } catch (const std::exception& failure) {
        log::error("a background task failed: {}", failure.what());
    }
}

void TaskGroup::spawn(Task<> task) {
    const NewStrand strand;
    if (!cancelling_) supervise(std::move(task));
}

Task<> TaskGroup::join() {
    while (!empty()) co_await idle_.wait();
}

void TaskGroup::cancel() {
    cancelling_ = true;
    while (!empty()) running_.back().destroy();
    cancelling_ = false;
}

}  // namespace cifsfuse
