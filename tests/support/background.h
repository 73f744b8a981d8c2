// File operations that are expected to wait, run on a thread of their own.
#pragma once

#include <future>

#include "support/files.h"
#include "support/patience.h"
#include "support/relay/relay.h"

namespace cifsfuse::test {

class Background {
public:
    explicit Background(std::function<void()> steps)
        : error_(std::async(std::launch::async, error_from, std::move(steps))) {}

    // Gives them time to finish wrongly. A slow machine can only make it true, never false.
    [[nodiscard]] bool still_waiting(Time patience = 300ms) const {
        return error_.wait_for(patience) == std::future_status::timeout;
    }
    // Waits, and returns 0 or the errno that they threw.
    [[nodiscard]] int finish() { return error_.get(); }
    // The same, while letting through whatever the relay holds, now or later.
    [[nodiscard]] int finish_releasing(Relay& relay) {
        do relay.release();
        while (still_waiting(10ms));
        return finish();
    }

private:
    std::future<int> error_;
};

}  // namespace cifsfuse::test
