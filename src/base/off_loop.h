// Ways to keep what may be slow from holding up the loop or a caller.
#pragma once

#include <functional>
#include <future>
#include <memory>

#include "base/waiting.h"

namespace cifsfuse {

namespace detail {

Task<> run_on_own_thread(std::function<void()> work);

template <class T>
Task<Result<T>> announce_end(Task<T> task, Event& ended) {
    Result<T> outcome = co_await attempt(std::move(task));
    ended.set();
    co_return outcome;
}

}  // namespace detail

// Runs blocking `work` on a thread of its own. The thread outlives a task that is destroyed, so the
// work must own all that it uses.
template <class Work, class T = std::invoke_result_t<Work>>
Task<T> off_loop(Work work) {
    const auto job = std::make_shared<std::packaged_task<T()>>(std::move(work));
    std::future<T> outcome = job->get_future();
    const std::function<void()> run = [job] { (*job)(); };
    co_await detail::run_on_own_thread(run);
    co_return outcome.get();
}

// Cancels the task, with ETIMEDOUT, if it has not ended within `limit`.
template <class T>
Task<T> within(Duration limit, Task<T> task) {
    Event ended;
    Task<Result<T>> running = started(detail::announce_end(std::move(task), ended));
    if (!co_await ended.wait_for(limit))
        throw Error(ETIMEDOUT, "the server did not answer in time");
    co_return running.take().take();
}

}  // namespace cifsfuse
