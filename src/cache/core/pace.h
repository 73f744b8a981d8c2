#pragma once

#include <algorithm>
#include <cstddef>

#include "base/loop.h"

namespace cifsfuse::cache {

// How many bytes a link moves in about a second. Limiting dirty data and read-ahead to that keeps
// a fast link full, and lets a slow one finish long before an oplock break times out (35 s).
class Pace {
public:
    struct Transfer {
        std::size_t bytes;
        std::size_t queued;  // with all that was ahead of it
        Instant began;
    };

    explicit Pace(std::size_t most)
        : most_(std::max(most, least)), limit_(std::min(initial, most_)) {}

    [[nodiscard]] std::size_t limit() const { return limit_; }
    [[nodiscard]] std::size_t in_flight() const { return in_flight_; }

    Transfer begin(std::size_t bytes) {
        in_flight_ += bytes;
        return {bytes, in_flight_, now()};
    }

    void end(const Transfer& transfer, bool succeeded) {
        in_flight_ -= transfer.bytes;
        if (!succeeded) return;
        const std::chrono::duration<double> took = std::max<Duration>(now() - transfer.began, 1ms);
        // A fast link's rate does not fit a 32-bit size_t.
        const auto rate = static_cast<std::size_t>(std::min(
            static_cast<double>(transfer.queued) / took.count(), static_cast<double>(most_)));
        // A quick transfer shows only that the link can do at least this much.
        limit_ = std::clamp(took < 1s ? std::max(limit_, rate) : rate, least, most_);
    }

private:
    static constexpr std::size_t least = 64 << 10;
    static constexpr std::size_t initial = 256 << 10;

    std::size_t most_;
    std::size_t limit_;
    std::size_t in_flight_ = 0;
};

}  // namespace cifsfuse::cache
