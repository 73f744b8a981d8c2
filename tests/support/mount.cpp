#include "support/mount.h"

#include <gtest/gtest.h>
#include <sys/mount.h>

#include <condition_variable>
#include <csignal>
#include <cstdlib>
#include <iostream>
#include <mutex>
#include <thread>

#include "support/server.h"

namespace cifsfuse::test {

class Mount::Watchdog {
public:
    Watchdog(const Process& daemon, Time time)
        : thread_([&daemon, time](const std::stop_token& stop) {
              std::mutex mutex;
              std::unique_lock lock(mutex);
              std::condition_variable_any().wait_for(lock, stop, time, [] { return false; });
              if (stop.stop_requested()) return;
              ADD_FAILURE() << "the test is stuck: killing the daemon";
              daemon.signal(SIGKILL);
          }) {}

private:
    std::jthread thread_;
};

std::string program_path() {
    const char* other = std::getenv("CIFSFUSE_TEST_PROGRAM");
    return other ? other : CIFSFUSE_PROGRAM;
}

std::string login_options() {
    return std::string("username=") + user_name + ",password=" + user_password;
}

bool is_mounted(const std::string& path) {
    return contains(read_file("/proc/self/mountinfo"), ' ' + path + ' ');
}

Mount::Mount(const std::string& source, const std::string& options, const Command& prefix) {
    checked(::access("/dev/fuse", R_OK | W_OK), "mounted tests need /dev/fuse (modprobe fuse)");
    Command command{
        "env",  "XDG_STATE_HOME=" + state_home_.path, program_path(), source, top_.path, "-f", "-o",
        options};
    command.insert(command.begin() + 2, prefix.begin(), prefix.end());
    if (std::getenv("CIFSFUSE_TEST_VERBOSE")) command.emplace_back("-v");
    daemon_ = std::make_unique<Process>(command);
    if (!eventually([&] { return is_mounted(top_.path) || daemon_->wait(0ms); }, 60s) ||
        daemon_->wait(0ms)) {
        throw std::runtime_error("cannot mount " + source + ":\n" + log());
    }
    allow(90s);
}

Mount::Mount(const Endpoint& endpoint, const std::string& options)
    : Mount("//" + endpoint.address + '/' + share_name,
            login_options() + ",port=" + std::to_string(endpoint.port) +
                (options.empty() ? "" : ',' + options)) {}

Mount::~Mount() {
    if (!unmounted_) {
        EXPECT_EQ(unmount(), 0) << "the daemon's exit status";
    }
    const std::string text = log();
    EXPECT_FALSE(contains(text, "Sanitizer") || contains(text, "runtime error:"));
    if (testing::Test::HasFailure() || std::uncaught_exceptions() > 0) {
        constexpr std::size_t shown = 16'000;
        std::cerr << "The log of " << top_.path << ":\n"
                  << text.substr(text.size() - std::min(text.size(), shown));
    }
}

std::size_t Mount::peak_memory() const {
    const std::string status = read_file("/proc/" + std::to_string(daemon_->id()) + "/status");
    const std::string_view label = "VmHWM:";
    return std::stoul(status.substr(status.find(label) + label.size())) << 10;
}

void Mount::allow(Time time) {
    watchdog_ = std::make_unique<Watchdog>(*daemon_, time);
}

int Mount::unmount() {
    unmounted_ = true;
    ::umount2(top_.path.c_str(), MNT_DETACH);
    const int status = daemon_->wait(30s).value_or(Outcome::timed_out);
    watchdog_.reset();
    daemon_->signal(SIGKILL);
    return status;
}

}  // namespace cifsfuse::test
