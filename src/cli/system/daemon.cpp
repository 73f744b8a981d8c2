#include "cli/system/daemon.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <array>
#include <cstdlib>
#include <cstring>

#include "base/log.h"
#include "cli/failure.h"
#include "cli/system/process.h"
#include "cli/system/signals.h"

namespace cifsfuse::cli {

namespace {

// The session changes only now because an automount point admits nobody but systemd's process
// group until it is mounted on.
void detach(UniqueFd parent) {
    prctl(PR_SET_PDEATHSIG, 0);
    setsid();
    log::use_syslog();
    const UniqueFd nothing(open("/dev/null", O_RDWR | O_CLOEXEC));
    for (int descriptor = 0; descriptor <= STDERR_FILENO; ++descriptor) {
        dup2(nothing.get(), descriptor);
    }
    const char usable = 1;
    if (write(parent.get(), &usable, 1) != 1) kill(getpid(), SIGTERM);  // nobody wants it any more
}

int wait_for_exit(pid_t child) {
    int status = 0;
    TEMP_FAILURE_RETRY(waitpid(child, &status, 0));
    return status;
}

void wait_for_detach(pid_t child, const UniqueFd& report) {
    StopSignals signals;
    if (const auto signal = signals.wait_for_input(report.get())) {
        kill(child, SIGTERM);
        wait_for_exit(child);
        die_of(*signal);
    }
    if (char usable = 0; read(report.get(), &usable, 1) == 1) return;

    const int status = wait_for_exit(child);
    if (WIFSIGNALED(status)) {
        throw Error(EIO, fmt::format("the daemon ended early: {}", strsignal(WTERMSIG(status))));
    }
    throw AlreadyReported(WEXITSTATUS(status) == exit_usage ? exit_usage : exit_failure);
}

}  // namespace

std::optional<pid_t> run_as_daemon(const std::function<void(const Detach&)>& work) {
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) throw system_failure("cannot start the daemon");
    UniqueFd reader(ends[0]);
    UniqueFd writer(ends[1]);

    const pid_t command = getpid();
    const pid_t child = fork();
    if (child < 0) throw system_failure("cannot start the daemon");
    if (child > 0) {
        writer = UniqueFd();
        wait_for_detach(child, reader);
        return child;
    }
    reader = UniqueFd();
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    if (getppid() != command) _exit(EXIT_FAILURE);  // it was killed before that took effect
    close_inherited_descriptors(writer.get());
    work([&] { detach(std::move(writer)); });
    return std::nullopt;
}

}  // namespace cifsfuse::cli
