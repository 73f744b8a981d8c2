// The keepalive thread of one session. It watches the time, so that a busy loop cannot miss a dead
// link, and it runs whatever would block the loop. Verdicts and results are posted to the loop.
//
// Every member is for the loop's thread. Destroying it does not wait for a job that is blocked.
#pragma once

#include <deque>
#include <mutex>

#include "base/stop.h"
#include "base/waiting.h"
#include "proto/session/liveness.h"

namespace cifsfuse::proto {

class Keepalive {
public:
    using VerdictHandler = std::function<void(Liveness::Verdict)>;
    // It must own all that it uses, and block only through the Stop.
    template <class T>
    using Job = std::function<T(const Stop&)>;

    Keepalive(Liveness liveness, VerdictHandler on_verdict);
    Keepalive(const Keepalive&) = delete;
    Keepalive& operator=(const Keepalive&) = delete;
    ~Keepalive();

    // Calls `use(liveness, now)` under the lock.
    template <class Use>
    auto with_liveness(Use use) {
        const Access access(*this);
        return use(liveness_, access.time);
    }

    template <class T>
    Task<T> run(Job<T> job) {
        const auto result = std::make_shared<std::optional<T>>();
        Job<void> storing = [job = std::move(job), result](const Stop& stop) {
            result->emplace(job(stop));
        };
        co_await run_job(std::move(storing));
        co_return std::move(*result).value();
    }

private:
    // Notices a suspend on the way in, and brings the alarm forward on the way out.
    struct Access {
        explicit Access(Keepalive& keepalive);
        Access(const Access&) = delete;
        Access& operator=(const Access&) = delete;
        ~Access();

        Keepalive& owner;
        std::lock_guard<std::mutex> lock;
        Instant time;
    };
    struct Pending;

    Task<> run_job(Job<void> job);
    void set_alarm(Instant due);
    void serve();
    std::shared_ptr<Pending> take_turn(bool slept);

    Loop& loop_;
    std::shared_ptr<VerdictHandler> on_verdict_;  // posted verdicts hold it weakly
    Stop stop_;
    UniqueFd alarm_;

    std::mutex mutex_;  // guards the four below
    Liveness liveness_;
    std::deque<std::shared_ptr<Pending>> jobs_;
    Instant alarm_due_ = Instant::max();
    Duration time_suspended_;

    std::thread thread_;
};

}  // namespace cifsfuse::proto
