#include "base/stop.h"

#include <sys/eventfd.h>

#include <algorithm>
#include <climits>
#include <csignal>
#include <system_error>

namespace cifsfuse {

namespace {

UniqueFd new_event() {
    UniqueFd event(eventfd(0, EFD_CLOEXEC));
    if (!event) throw system_failure("cannot create an event");
    return event;
}

int milliseconds_until(Instant deadline) {
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - real_now());
    return static_cast<int>(std::clamp<std::int64_t>(left.count(), 0, INT_MAX));
}

class SignalsBlocked {
public:
    SignalsBlocked() {
        sigset_t all;
        sigfillset(&all);
        pthread_sigmask(SIG_SETMASK, &all, &before_);
    }
    SignalsBlocked(const SignalsBlocked&) = delete;
    SignalsBlocked& operator=(const SignalsBlocked&) = delete;
    ~SignalsBlocked() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

private:
    sigset_t before_{};
};

}  // namespace

std::thread quiet_thread(std::function<void()> body) {
    const SignalsBlocked inherited;
    try {
        return std::thread(std::move(body));
    } catch (const std::system_error& failure) {
        throw Error(EAGAIN, std::string("cannot start a thread: ") + failure.what());
    }
}

Stop::Stop() : requested_(new_event()) {}

void Stop::request() {
    eventfd_write(requested_.get(), 1);
}

bool Stop::wait(std::vector<pollfd>& descriptors, Instant deadline) const {
    descriptors.push_back({requested_.get(), POLLIN, 0});
    int ready = 0;
    do {
        ready = poll(descriptors.data(), descriptors.size(), milliseconds_until(deadline));
    } while (ready < 0 && errno == EINTR);
    const bool stopped = descriptors.back().revents != 0;
    descriptors.pop_back();
    if (stopped) throw Error(ECANCELED);
    return ready > 0;
}

bool Stop::wait(int descriptor, short events, Instant deadline) const {
    std::vector<pollfd> one{{descriptor, events, 0}};
    return wait(one, deadline);
}

bool Stop::run_aside(std::function<void()> work, Instant deadline) const {
    struct Outcome {
        UniqueFd finished = new_event();
        std::exception_ptr failure;
    };
    const auto outcome = std::make_shared<Outcome>();
    std::thread aside = quiet_thread([work = std::move(work), outcome] {
        try {
            work();
        } catch (...) {
            outcome->failure = std::current_exception();
        }
        eventfd_write(outcome->finished.get(), 1);
    });
    bool finished = false;
    try {
        finished = wait(outcome->finished.get(), POLLIN, deadline);
    } catch (const Error&) {
        aside.detach();
        throw;
    }
    finished ? aside.join() : aside.detach();
    if (finished && outcome->failure) std::rethrow_exception(outcome->failure);
    return finished;
}

}  // namespace cifsfuse
