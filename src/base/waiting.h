// What tasks wait on. All of it belongs to the loop's thread.
//
// Waking never runs the woken task at once: it becomes runnable, and the loop resumes it. So no
// state changes under the code that wakes.
#pragma once

#include <coroutine>
#include <list>
#include <memory>

#include "base/loop.h"
#include "base/task.h"

namespace cifsfuse {

// A condition variable for tasks: `while (!ready) co_await queue.wait();`.
class WaitQueue {
    struct Link {
        Link() = default;
        Link(const Link&) = delete;
        Link& operator=(const Link&) = delete;
        ~Link() { unlink(); }
        void unlink();
        void move_before(Link& place);

        Link* previous = this;
        Link* next = this;
        std::coroutine_handle<> task;
    };

public:
    class [[nodiscard]] Waiter {
    public:
        explicit Waiter(WaitQueue& queue) : queue_(queue) {}
        [[nodiscard]] bool await_ready() const { return false; }
        void await_suspend(std::coroutine_handle<> task) {
            link_.task = task;
            link_.move_before(queue_.head_);
        }
        void await_resume() const { current_strand = strand_; }

    private:
        WaitQueue& queue_;
        Link link_;
        Strand strand_ = current_strand;
    };

    Waiter wait() { return Waiter(*this); }
    // Ends early for every waiter when any one's time is up: callers check their condition.
    Task<> wait_for(Duration limit);
    void wake_one();
    void wake_all();
    [[nodiscard]] bool empty() const { return head_.next == &head_; }

    // Lets everything else that is runnable go first.
    static Waiter yield() { return Loop::current().runnable().wait(); }

private:
    friend class Loop;
    bool resume_all();

    Link head_;
};

Task<> sleep_for(Duration span);

// Happens once; waiting afterwards returns at once.
class Event {
public:
    void set() {
        set_ = true;
        waiters_.wake_all();
    }
    [[nodiscard]] bool is_set() const { return set_; }
    Task<> wait();
    // Whether it happened in time.
    Task<bool> wait_for(Duration limit);

private:
    bool set_ = false;
    WaitQueue waiters_;
};

// Orders tasks across their waits: `const auto guard = co_await mutex.lock();`.
class Mutex {
    struct Unlock {
        void operator()(Mutex* mutex) const;
    };

public:
    using Guard = std::unique_ptr<Mutex, Unlock>;

    Task<Guard> lock();
    [[nodiscard]] bool locked() const { return locked_; }

private:
    bool locked_ = false;
    WaitQueue waiters_;
};

// Owns tasks that nobody awaits. Destroying it cancels those still waiting, so declare it after
// the members that they use. An exception that ends a task is logged.
class TaskGroup {
public:
    TaskGroup() = default;
    TaskGroup(const TaskGroup&) = delete;
    TaskGroup& operator=(const TaskGroup&) = delete;
    ~TaskGroup() { cancel(); }

    // Runs the task up to its first wait before returning. It must not destroy this group.
    void spawn(Task<> task);
    Task<> join();
    void cancel();
    [[nodiscard]] bool empty() const { return running_.empty(); }

private:
    struct Runner;
    using Frames = std::list<std::coroutine_handle<>>;
    Runner supervise(Task<> task);

    Frames running_;
    WaitQueue idle_;
    bool cancelling_ = false;  // what a cancelled task spawns as it unwinds never starts
};

}  // namespace cifsfuse
