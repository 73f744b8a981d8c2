// Going into the background only once the mount is usable.
#pragma once

#include <sys/types.h>

#include <functional>
#include <optional>

namespace cifsfuse::cli {

// Leaves the terminal and lets the waiting command return 0. From then on the log is syslog.
using Detach = std::function<void()>;

// Runs `work` in a child process and waits until it detaches or ends. Up to then the child writes
// to our standard error, and a signal that ends us ends it too. Call it before any thread exists.
// It returns in both processes, in this one with the daemon's id, and throws in both if `work`
// fails before detaching.
std::optional<pid_t> run_as_daemon(const std::function<void(const Detach&)>& work);

}  // namespace cifsfuse::cli
