// Task<T>: a coroutine that runs on the event loop and yields a T or throws.
//
// A task starts when it is awaited, or at start(). Destroying it cancels it where it waits, so
// whatever it can wait on must forget the waiter in its destructor (see waiting.h).
//
// g++ 12 destroys some temporaries twice inside a co_await expression: braced aggregates, lambdas
// with captures and the arms of `?:`, both of which it may evaluate. Give those a name on the line
// before. It also miscompiles a co_await in an `if` condition where the coroutine has no local
// variable.
#pragma once

#include <coroutine>
#include <cstdint>
#include <exception>
#include <optional>
#include <utility>

#include "base/error.h"

namespace cifsfuse {

// Which line of work the loop is running. It is to tasks what a thread id is to threads: a task
// shares the strand of the one that awaits it, and gets its own from started() or a TaskGroup.
enum class Strand : std::uint64_t {};

inline thread_local Strand current_strand{};

// Runs a new strand until it goes out of scope.
class NewStrand {
public:
    NewStrand() : outer_(std::exchange(current_strand, Strand{++last_})) {}
    NewStrand(const NewStrand&) = delete;
    NewStrand& operator=(const NewStrand&) = delete;
    ~NewStrand() { current_strand = outer_; }

private:
    static inline thread_local std::uint64_t last_ = 0;
    Strand outer_;
};

namespace detail {

struct PromiseBase {
    struct ResumeCaller {
        std::coroutine_handle<> caller;
        [[nodiscard]] bool await_ready() const noexcept { return false; }
        [[nodiscard]] std::coroutine_handle<> await_suspend(
            std::coroutine_handle<> /*finished*/) const noexcept {
            return caller;
        }
        void await_resume() const noexcept {}
    };

    std::suspend_always initial_suspend() noexcept { return {}; }
    ResumeCaller final_suspend() noexcept { return {caller}; }
    void unhandled_exception() noexcept { exception = std::current_exception(); }

    std::coroutine_handle<> caller = std::noop_coroutine();
    std::exception_ptr exception;
    bool started = false;
};

template <class T>
struct Promise : PromiseBase {
    void return_value(T result) { value.emplace(std::move(result)); }
    std::optional<T> value;
};

template <>
struct Promise<void> : PromiseBase {
    void return_void() {}
};

}  // namespace detail

template <class T = void>
class [[nodiscard]] Task {
public:
    struct promise_type : detail::Promise<T> {
        Task get_return_object() { return Task(Coroutine::from_promise(*this)); }
    };

    Task(Task&& other) noexcept : frame_(std::exchange(other.frame_, {})) {}
    Task& operator=(Task&& other) noexcept {
        std::swap(frame_, other.frame_);
        return *this;
    }
    ~Task() {
        if (frame_) frame_.destroy();
    }

    // Runs up to the first wait. Starting several tasks before awaiting any pipelines them.
    void start() {
        if (!std::exchange(frame_.promise().started, true)) frame_.resume();
    }
    [[nodiscard]] bool done() const { return frame_.done(); }

    // The outcome of a task that is done.
    T take() {
        if (frame_.promise().exception) std::rethrow_exception(frame_.promise().exception);
        if constexpr (!std::is_void_v<T>) return std::move(*frame_.promise().value);
    }

    // A task that finishes without waiting never suspends its caller, so a loop over such tasks
    // uses no stack, with or without tail calls.
    auto operator co_await() noexcept {
        struct Awaiter {
            Task* task;
            Strand strand;
            [[nodiscard]] bool await_ready() const {
                task->start();
                return task->done();
            }
            void await_suspend(std::coroutine_handle<> caller) const {
                task->frame_.promise().caller = caller;
            }
            T await_resume() const {
                current_strand = strand;
                return task->take();
            }
        };
        return Awaiter{this, current_strand};
    }

private:
    using Coroutine = std::coroutine_handle<promise_type>;
    explicit Task(Coroutine frame) : frame_(frame) {}

    Coroutine frame_;
};

// Yields the task's Error instead of throwing it: a handler cannot co_await, but its caller can.
template <class T>
Task<Result<T>> attempt(Task<T> task) {
    try {
        if constexpr (std::is_void_v<T>) {
            co_await task;
            co_return Result<T>();
        } else {
            co_return Result<T>(co_await task);
        }
    } catch (const Error& error) {
        co_return Result<T>(error);
    }
}

// For clean-up whose failure changes nothing for the caller.
template <class T>
Task<> best_effort(Task<T> task) {
    [[maybe_unused]] const Result<T> outcome = co_await attempt(std::move(task));
}

template <class T>
Task<T> started(Task<T> task) {
    const NewStrand strand;
    task.start();
    return task;
}

}  // namespace cifsfuse
