// Blocking waits that another thread can cut short, so that shutting down never waits for them.
#pragma once

#include <poll.h>

#include <functional>
#include <memory>
#include <optional>
#include <thread>
#include <vector>

#include "base/loop.h"
#include "base/unique_fd.h"

namespace cifsfuse {

// The time for code that runs off the loop as well as on it.
[[nodiscard]] inline Instant real_now() {
    return std::chrono::steady_clock::now();
}

// A thread that takes none of the process's signals.
[[nodiscard]] std::thread quiet_thread(std::function<void()> body);

// Once it is requested, every wait throws ECANCELED.
class Stop {
public:
    Stop();

    // From any thread.
    void request();

    // Whether any of the descriptors became ready before the deadline.
    bool wait(std::vector<pollfd>& descriptors, Instant deadline) const;
    [[nodiscard]] bool wait(int descriptor, short events, Instant deadline) const;

    // For a call that cannot be interrupted, such as getaddrinfo: it runs on a thread of its own,
    // which is left behind if it is late. So `work` must own all that it uses.
    template <class T>
    std::optional<T> call(std::function<T()> work, Instant deadline) const {
        auto result = std::make_shared<std::optional<T>>();
        if (!run_aside([work = std::move(work), result] { result->emplace(work()); }, deadline)) {
            return std::nullopt;
        }
        return std::move(*result);
    }

private:
    bool run_aside(std::function<void()> work, Instant deadline) const;

    UniqueFd requested_;
};

}  // namespace cifsfuse
