// Keeps enough bulk data in flight to fill the link, and little enough that other requests do not
// queue behind it for long.
#pragma once

#include "base/loop.h"

namespace cifsfuse::proto {

class Pacer {
public:
    // A smaller request's latency says more about the server than about the link.
    static constexpr std::size_t least_transfer = 4096;

    // Within so many times the limit.
    [[nodiscard]] bool has_room(double allowance = 1) const;
    // Returns the bytes now in flight, these included.
    std::size_t sent(std::size_t bytes);
    // `load` is what sent() returned for the same request.
    void answered(std::size_t bytes, std::size_t load, Duration latency);

    [[nodiscard]] std::size_t limit() const { return static_cast<std::size_t>(limit_); }
    // The shortest seen, which is the link's own.
    [[nodiscard]] Duration round_trip() const { return round_trip_.value_or(Duration()); }

private:
    // Enough for 100 Mbit/s at 20 ms, or 1 Gbit/s at 2 ms, before anything has been measured.
    double limit_ = 384 << 10;
    std::size_t in_flight_ = 0;
    std::size_t transfers_ = 0;
    std::optional<Duration> round_trip_;
};

}  // namespace cifsfuse::proto
