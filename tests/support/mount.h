// The built program, mounting a share.
#pragma once

#include <memory>
#include <string>

#include "support/files.h"
#include "support/network.h"
#include "support/process.h"

namespace cifsfuse::test {

// Of this build's cifsfuse, unless CIFSFUSE_TEST_PROGRAM names another. mount.cifsfuse is beside
// it.
[[nodiscard]] std::string program_path();

// The options that log in to a Server.
[[nodiscard]] std::string login_options();

[[nodiscard]] bool is_mounted(const std::string& path);

// A daemon in the foreground. The test fails if it reports a sanitizer finding, does not exit with
// 0, or outlives its watchdog. Its log is printed when the test has failed for any reason.
class Mount {
public:
    // Both return once the mount is usable, or throw with the daemon's output.
    // `prefix` is what starts the daemon, such as `unshare --pid --fork`.
    Mount(const std::string& source, const std::string& options, const Command& prefix = {});
    // The share of the Server, or the Relay, at `endpoint`.
    explicit Mount(const Endpoint& endpoint, const std::string& options = "");
    Mount(const Mount&) = delete;
    Mount& operator=(const Mount&) = delete;
    ~Mount();

    [[nodiscard]] const Folder& top() const { return top_; }
    std::string operator/(std::string_view name) const { return top_ / name; }
    // The daemon's XDG_STATE_HOME.
    [[nodiscard]] const Folder& state_home() const { return state_home_; }
    [[nodiscard]] Process& daemon() { return *daemon_; }
    [[nodiscard]] std::string log() const { return daemon_->output(); }
    // The most memory that the daemon has had resident, in bytes.
    [[nodiscard]] std::size_t peak_memory() const;

    // Not even SIGKILL ends a call that a FUSE daemon leaves unanswered, so a watchdog kills the
    // daemon after 90 s. This starts its time afresh.
    void allow(Time time);

    // Waits for the daemon's end and returns its status, which is then the caller's to judge.
    int unmount();

private:
    class Watchdog;

    Folder top_ = scratch_folder();
    Folder state_home_ = scratch_folder();
    std::unique_ptr<Process> daemon_;
    std::unique_ptr<Watchdog> watchdog_;
    bool unmounted_ = false;
};

}  // namespace cifsfuse::test
