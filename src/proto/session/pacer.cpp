#include "proto/session/pacer.h"

#include <algorithm>

namespace cifsfuse::proto {

namespace {

constexpr Duration queueing_target = 50ms;
constexpr double highest_limit = 64 << 20;

}  // namespace

bool Pacer::has_room(double allowance) const {
    // One transfer at a time would idle the link between them. That is the lesser harm only where
    // each takes most of a second.
    const bool overlap = transfers_ < 2 && limit_ >= least_transfer;
    return transfers_ == 0 || overlap || static_cast<double>(in_flight_) < allowance * limit_;
}

std::size_t Pacer::sent(std::size_t bytes) {
    if (bytes >= least_transfer) ++transfers_;
    return in_flight_ += bytes;
}

void Pacer::answered(std::size_t bytes, std::size_t load, Duration latency) {
    in_flight_ -= bytes;
    latency = std::max<Duration>(latency, 1us);
    round_trip_ = std::min(latency, round_trip_.value_or(latency));
    if (bytes < least_transfer) return;
    --transfers_;

    // The link carried `load` in `latency`, so in the time allowed it carries this much.
    const Duration allowed = *round_trip_ + std::max(queueing_target, *round_trip_ / 2);
    const double fits =
        static_cast<double>(load) * (std::chrono::duration<double>(allowed) / latency);
    if (latency <= allowed) {
        limit_ = std::clamp(fits, limit_, highest_limit);
    } else if (fits < limit_) {
        limit_ = std::min((limit_ + fits) / 2, 2 * fits);
    }
}

}  // namespace cifsfuse::proto
