#include "support/process.h"

#include <poll.h>
#include <spawn.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <condition_variable>
#include <csignal>
#include <cstring>
#include <future>
#include <mutex>
#include <ostream>
#include <thread>

namespace cifsfuse::test {
namespace {

pid_t spawn(const Command& command, const std::string& output_path) {
    std::vector<char*> arguments;
    for (const auto& argument : command) arguments.push_back(const_cast<char*>(argument.c_str()));
    arguments.push_back(nullptr);

    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, output_path.c_str(),
                                     O_WRONLY | O_CREAT | O_APPEND, 0600);
    posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);

    sigset_t every_signal;
    sigfillset(&every_signal);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &every_signal);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGDEF);

    pid_t id = 0;
    const int error =
        ::posix_spawnp(&id, arguments[0], &actions, &attributes, arguments.data(), environ);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    if (error == 0) return id;
    throw std::runtime_error("cannot run " + command[0] + ": " + std::strerror(error) +
                             " (scripts/test installs what the tests need)");
}

// A thread with a descriptor table of its own, which stays empty.
class Launcher {
public:
    Launcher() {
        std::promise<void> detached;
        thread_ = std::jthread([&](const std::stop_token& stop) {
            ::close_range(STDERR_FILENO + 1, ~0U, CLOSE_RANGE_UNSHARE);
            detached.set_value();
            serve(stop);
        });
        detached.get_future().wait();
    }

    pid_t launch(const Command& command, const std::string& output_path) {
        std::packaged_task<pid_t()> job([&] { return spawn(command, output_path); });
        auto id = job.get_future();
        {
            const std::scoped_lock lock(mutex_);
            jobs_.push_back(std::move(job));
        }
        wake_.notify_one();
        return id.get();
    }

private:
    void serve(const std::stop_token& stop) {
        std::unique_lock lock(mutex_);
        while (wake_.wait(lock, stop, [&] { return !jobs_.empty(); })) {
            for (auto& job : std::exchange(jobs_, {})) job();
        }
    }

    std::mutex mutex_;
    std::condition_variable_any wake_;
    std::vector<std::packaged_task<pid_t()>> jobs_;
    std::jthread thread_;
};

Launcher& launcher() {
    static Launcher instance;
    return instance;
}

}  // namespace

Process::Process(const Command& command)
    : output_path_(scratch_folder() / "output"),
      id_(launcher().launch(command, output_path_)),
      handle_(static_cast<int>(checked(::syscall(SYS_pidfd_open, id_, 0), "pidfd_open"))) {}

Process::~Process() {
    ::kill(-id_, SIGKILL);
    wait(2s);  // one that is stuck in a FUSE call cannot die yet
}

void Process::signal(int number) const {
    ::syscall(SYS_pidfd_send_signal, handle_.get(), number, nullptr, 0);
}

std::optional<int> Process::wait(Time limit) {
    pollfd ended{.fd = handle_.get(), .events = POLLIN};
    if (!status_ && TEMP_FAILURE_RETRY(::poll(&ended, 1, static_cast<int>(limit.count()))) > 0) {
        int status = 0;
        ::waitpid(id_, &status, 0);
        status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    }
    return status_;
}

std::string Process::output() const {
    return read_file(output_path_);
}

std::string Outcome::check() const {
    if (status == 0) return output;
    throw std::runtime_error("a command ended with status " + std::to_string(status) + ":\n" +
                             output);
}

std::ostream& operator<<(std::ostream& stream, const Outcome& outcome) {
    return stream << "status " << outcome.status << ", output:\n" << outcome.output;
}

Outcome run(const Command& command, Time limit) {
    Process process(command);
    const int status = process.wait(limit).value_or(Outcome::timed_out);
    return {status, process.output()};
}

Command script_in(const Folder& folder, const std::string& script) {
    return {"bash", "-o", "pipefail", "-ec", "cd \"$1\"\n" + script, "script", folder.path};
}

Outcome shell(const Folder& folder, const std::string& script, Time limit) {
    return run(script_in(folder, script), limit);
}

}  // namespace cifsfuse::test
