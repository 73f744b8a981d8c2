#include "proto/session/keepalive.h"

#include <sys/timerfd.h>

#include "base/calendar.h"

namespace cifsfuse::proto {

namespace {

// Anything shorter is the scheduler's doing.
constexpr Duration least_stall = 2s;

// The boot clock runs on during suspend, and the steady one does not.
Duration total_time_suspended(Instant now) {
    timespec boot{};
    clock_gettime(CLOCK_BOOTTIME, &boot);
    return std::chrono::seconds(boot.tv_sec) + Duration(boot.tv_nsec) - now.time_since_epoch();
}

}  // namespace

struct Keepalive::Pending {
    Job<void> job;
    std::exception_ptr failure;
    Event done;
};

Keepalive::Keepalive(Liveness liveness, VerdictHandler on_verdict)
    : loop_(Loop::current()),
      on_verdict_(std::make_shared<VerdictHandler>(std::move(on_verdict))),
      // On the boot clock, it rings as soon as a long suspend ends.
      alarm_(timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC | TFD_NONBLOCK)),
      liveness_(liveness),
      time_suspended_(total_time_suspended(real_now())) {
    if (!alarm_) throw system_failure("cannot create a timer");
    thread_ = quiet_thread([this] { serve(); });
}

Keepalive::~Keepalive() {
    stop_.request();
    thread_.join();
}

Keepalive::Access::Access(Keepalive& keepalive)
    : owner(keepalive), lock(owner.mutex_), time(real_now()) {
    const Duration suspended = total_time_suspended(time);
    const Duration slept = suspended - std::exchange(owner.time_suspended_, suspended);
    if (slept > least_stall) owner.liveness_.woke(time, slept);
}

// An alarm that is too early only costs a look, so steady traffic makes no system call here.
Keepalive::Access::~Access() {
    const Instant due = owner.jobs_.empty() ? owner.liveness_.next_check() : time;
    if (std::max(due, time) < owner.alarm_due_) owner.set_alarm(due);
}

void Keepalive::set_alarm(Instant due) {
    const Instant time = real_now();
    const Duration delay = std::max<Duration>(due - time, 1ns);
    alarm_due_ = time + delay;
    const itimerspec setting{
        .it_value = {nearest_time_t(delay / 1s), static_cast<long>((delay % 1s).count())}};
    timerfd_settime(alarm_.get(), 0, &setting, nullptr);
}

Task<> Keepalive::run_job(Job<void> job) {
    const auto pending = std::make_shared<Pending>();
    pending->job = std::move(job);
    {
        const Access access(*this);
        jobs_.push_back(pending);
    }
    co_await pending->done.wait();
    if (pending->failure) std::rethrow_exception(pending->failure);
}

void Keepalive::serve() {
    try {
        for (bool slept = true;;) {
            if (!stop_.wait(alarm_.get(), POLLIN, Instant::max())) continue;
            std::shared_ptr<Pending> pending = take_turn(slept);
            slept = pending == nullptr;
            if (!pending) continue;
            try {
                pending->job(stop_);
            } catch (...) {
                pending->failure = std::current_exception();
            }
            loop_.post([pending = std::move(pending)] { pending->done.set(); });
        }
    } catch (const Error&) {
        return;  // the stop was requested
    }
}

// Posts the verdict that is due, and takes the next job.
std::shared_ptr<Keepalive::Pending> Keepalive::take_turn(bool slept) {
    const Access access(*this);
    std::uint64_t rings = 0;
    if (read(alarm_.get(), &rings, sizeof rings) < 0) return nullptr;
    // Oversleeping means that the whole process was stopped.
    if (slept && access.time - alarm_due_ > least_stall) liveness_.resumed(access.time);
    alarm_due_ = Instant::max();

    if (const auto verdict = liveness_.check(access.time); verdict != Liveness::Verdict::fine) {
        loop_.post([handler = std::weak_ptr(on_verdict_), verdict] {
            if (const auto alive = handler.lock()) (*alive)(verdict);
        });
    }
    if (jobs_.empty()) return nullptr;
    std::shared_ptr<Pending> next = std::move(jobs_.front());
    jobs_.pop_front();
    return next;
}

}  // namespace cifsfuse::proto
