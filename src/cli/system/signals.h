#pragma once

#include <csignal>
#include <optional>

#include "base/unique_fd.h"

namespace cifsfuse::cli {

// While it exists SIGINT, SIGTERM and SIGHUP do not end the process: they arrive on a descriptor.
// Create it before any thread.
class StopSignals {
public:
    StopSignals();
    StopSignals(const StopSignals&) = delete;
    StopSignals& operator=(const StopSignals&) = delete;
    ~StopSignals();

    [[nodiscard]] int descriptor() const { return descriptor_.get(); }
    // A signal that has arrived, without waiting.
    std::optional<int> take();
    // Waits until `other` can be read, or else returns the signal that came first.
    std::optional<int> wait_for_input(int other);

private:
    sigset_t previous_{};
    UniqueFd descriptor_;
};

// Ends the process as the signal would have, so that a shell stops its script.
[[noreturn]] void die_of(int signal);

}  // namespace cifsfuse::cli
