#include "cli/system/signals.h"

#include <poll.h>
#include <sys/signalfd.h>

#include <array>

#include "cli/failure.h"

namespace cifsfuse::cli {

namespace {

// As nohup arranges it.
bool ignores_hangup() {
    struct sigaction action {};
    return sigaction(SIGHUP, nullptr, &action) == 0 && action.sa_handler == SIG_IGN;
}

}  // namespace

StopSignals::StopSignals() {
    sigset_t stopping;
    sigemptyset(&stopping);
    sigaddset(&stopping, SIGINT);
    sigaddset(&stopping, SIGTERM);
    if (!ignores_hangup()) sigaddset(&stopping, SIGHUP);
    descriptor_ = UniqueFd(signalfd(-1, &stopping, SFD_NONBLOCK | SFD_CLOEXEC));
    if (!descriptor_) throw system_failure("cannot watch for signals");
    pthread_sigmask(SIG_BLOCK, &stopping, &previous_);
}

StopSignals::~StopSignals() {
    while (take()) continue;  // too late to matter, and they would spoil the exit code
    pthread_sigmask(SIG_SETMASK, &previous_, nullptr);
}

std::optional<int> StopSignals::take() {
    signalfd_siginfo arrived{};
    if (read(descriptor(), &arrived, sizeof arrived) != sizeof arrived) return std::nullopt;
    return static_cast<int>(arrived.ssi_signo);
}

std::optional<int> StopSignals::wait_for_input(int other) {
    std::array<pollfd, 2> watched{{{descriptor(), POLLIN, 0}, {other, POLLIN, 0}}};
    if (TEMP_FAILURE_RETRY(poll(watched.data(), watched.size(), -1)) < 0) {
        throw system_failure("cannot wait for input");
    }
    return take();
}

void die_of(int signal) {
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, signal);
    std::signal(signal, SIG_DFL);
    pthread_sigmask(SIG_UNBLOCK, &only, nullptr);
    std::raise(signal);
    _exit(exit_failure);
}

}  // namespace cifsfuse::cli
