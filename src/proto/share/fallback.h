// An optional request is only a shortcut: whatever goes wrong with it, the plain way is tried
// before the caller sees a failure.
//
// A lost link is passed on, since only the caller knows how to repeat its operation exactly once.
// The repetition then takes the plain way.
#pragma once

#include "proto/share/context.h"

namespace cifsfuse::proto::share {

// Stands for a plain way that does not exist.
template <class T>
Task<T> no_plain_way(std::string what) {
    co_return Result<T>(not_offered(what)).take();
}

// For a request that the server may ignore. If this lives for long while the server answers others,
// it ends the connection: nothing else makes sure that the request does not take effect later.
class AnswerDeadline {
public:
    AnswerDeadline(Tree& tree, Generation generation) : tree_(tree), generation_(generation) {
        timer_.set(8s, [this] { check(); });
    }

    [[nodiscard]] bool missed() const { return missed_; }

private:
    void check() {
        // A server that is alive answers an ECHO every two seconds.
        missed_ = tree_.session()->health().silence < 3s;
        if (missed_) return tree_.hang_up(generation_, "it left a request unanswered");
        timer_.set(1s, [this] { check(); });
    }

    Tree& tree_;
    Generation generation_;
    Timer timer_;
    bool missed_ = false;
};

namespace detail {

// One request with a feature, and what its end teaches.
class Trial {
public:
    Trial(ShareContext& context, Feature feature);
    Trial(const Trial&) = delete;
    Trial& operator=(const Trial&) = delete;
    ~Trial();

    void on_success();

    // From now on there is nothing else to wait for.
    void limit_wait();
    // Throws unless the plain way is to be tried.
    void on_failure(const Error& error);

private:
    ShareContext& context_;
    Feature feature_;
    Generation generation_;
    Instant began_;
    std::optional<AnswerDeadline> deadline_;
    bool ended_ = false;
};

// A query that is this late is asked the plain way too. If only that is answered, it was ignored.
inline constexpr Duration late_query = 2s;
inline constexpr Duration grace_for_late_query = 1s;

template <class T>
Task<Result<T>> announcing(Task<T> task, WaitQueue& ended) {
    struct WakeOnExit {
        WaitQueue& queue;
        ~WakeOnExit() { queue.wake_all(); }
    };
    const WakeOnExit waking{ended};
    co_return co_await attempt(std::move(task));
}

// The two ways to do one thing, each of which runs at most once.
template <class T>
class Alternatives {
public:
    Alternatives(Task<T> shortcut, Task<T> plain)
        : shortcut_(announcing(std::move(shortcut), ended_)),
          plain_(announcing(std::move(plain), ended_)) {}

    Task<Result<T>>& shortcut() { return shortcut_; }
    Task<Result<T>*> plain() {
        if (!plain_result_) plain_result_.emplace(co_await plain_);
        co_return &*plain_result_;
    }

    // Starts the shortcut, which is a query. Yields whether the plain way has left it behind.
    Task<bool> race() {
        shortcut_ = started(std::move(shortcut_));
        co_await wait_for_shortcut(late_query);
        if (shortcut_.done()) co_return false;
        plain_ = started(std::move(plain_));
        while (!shortcut_.done() && !plain_.done()) co_await ended_.wait();
        co_await wait_for_shortcut(grace_for_late_query);
        if (shortcut_.done()) co_return false;
        const Result<T>* instead = co_await plain();
        co_return !instead->failed_with(Cause::unsupported);
    }

private:
    Task<> wait_for_shortcut(Duration limit) {
        for (const Instant end = now() + limit; !shortcut_.done() && now() < end;) {
            co_await ended_.wait_for(end - now());
        }
    }

    WaitQueue ended_;
    Task<Result<T>> shortcut_;
    Task<Result<T>> plain_;
    std::optional<Result<T>> plain_result_;
};

}  // namespace detail

// Runs `shortcut`, which uses the feature, or `plain`, or both. Neither may have been started.
template <class T>
Task<T> prefer(ShareContext& context, Feature feature, Task<T> shortcut, Task<T> plain) {
    Features& features = context.features();
    if (features.lacks(feature)) co_return co_await plain;
    detail::Alternatives<T> ways(std::move(shortcut), std::move(plain));

    if (features.is_suspect(feature)) {
        const Instant began = now();
        Result<T>* instead = co_await ways.plain();
        if (*instead) features.on_replaced(feature, now() - began);
        if (!instead->failed_with(Cause::unsupported) || !features.gets_last_try(feature)) {
            co_return instead->take();
        }
    }

    detail::Trial trial(context, feature);
    bool ignored = false;
    if (features.may_be_raced(feature)) ignored = co_await ways.race();
    std::optional<Result<T>> first;
    if (ignored) {
        first.emplace(not_offered("answering this query"));
    } else {
        trial.limit_wait();
        first.emplace(co_await ways.shortcut());
    }
    if (*first) {
        trial.on_success();
        co_return first->take();
    }
    trial.on_failure(first->error());

    Result<T>* instead = co_await ways.plain();
    if (*instead) features.on_failure(feature, first->error());
    if (instead->failed_with(Cause::unsupported))
        throw features.on_no_fallback(feature, first->error());
    co_return instead->take();
}

// The same where there is no plain way. `what` completes "the server does not support".
template <class T>
Task<T> require(ShareContext& context, Feature feature, Task<T> task, std::string what) {
    return prefer(context, feature, std::move(task), no_plain_way<T>(std::move(what)));
}

}  // namespace cifsfuse::proto::share
