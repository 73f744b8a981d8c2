#pragma once

#include <sys/types.h>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "base/loop.h"
#include "base/secret.h"
#include "base/unique_fd.h"

namespace cifsfuse::cli {

// Lets one thread end the program that another waits for, and any that it starts later.
class KillSwitch {
public:
    void trip();
    void on_running(std::optional<pid_t> child);

private:
    std::mutex mutex_;
    std::optional<pid_t> child_;
    bool tripped_ = false;
};

struct ProgramInput {
    Secret text;                         // for its standard input; no more than a pipe holds
    std::vector<std::string> variables;  // NAME=value, beside our own
    std::shared_ptr<KillSwitch> kill_switch;
};

// Whether PATH has it.
[[nodiscard]] bool is_installed(const std::string& program);

// All that another process writes to a pipe or a socket. Nothing if it is too much or too late.
[[nodiscard]] std::optional<Secret> read_to_end(const UniqueFd& source, std::size_t longest,
                                                std::optional<Duration> limit);

// Runs `program`, from PATH and without a shell, and returns its output. Nothing if it cannot be
// started, fails, or has not ended within `limit`. `arguments` begin with its name. Safe in any
// thread.
[[nodiscard]] std::optional<Secret> output_of(const std::string& program,
                                              std::vector<std::string> arguments, Duration limit,
                                              const ProgramInput& input = {});

}  // namespace cifsfuse::cli
