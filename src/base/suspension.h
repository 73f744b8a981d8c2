// Doing without something for a while because it went wrong, and then trying it again. One odd
// answer, or one bad file, must not change a mount for good.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "base/log.h"
#include "base/loop.h"

namespace cifsfuse {

class Suspension {
public:
    // `what` completes "doing without".
    explicit Suspension(std::string_view what) : what_(what) {}

    [[nodiscard]] bool is_on() const { return now() < until_; }
    [[nodiscard]] bool has_been_on() const { return until_ != Instant(); }
    [[nodiscard]] Duration left() const { return until_ - now(); }

    // One that soon follows another lasts four times as long. Only the first is logged.
    void begin(std::string_view reason, Duration at_least = 30s) {
        if (is_on()) return;
        if (!has_been_on()) log::info("doing without {} for a while: {}", what_, reason);
        if (now() - until_ > 1h) length_ = {};
        length_ = std::clamp<Duration>(4 * length_, at_least, 24h);
        until_ = now() + length_;
    }

    // For `cifsfuse status`.
    void report(std::vector<std::string>& suspended) const {
        if (is_on()) suspended.push_back(what_);
    }

private:
    std::string what_;
    Duration length_{};
    Instant until_;
};

}  // namespace cifsfuse
