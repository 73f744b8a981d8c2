#include "cli/status/status.h"

#include <array>

namespace cifsfuse::cli {

using proto::ConnectionState;

std::string_view MountStatus::state() const {
    if (pid == 0) return "no answer";
    for (const ConnectionState worst :
         {ConnectionState::login_rejected, ConnectionState::reconnecting,
          ConnectionState::connecting, ConnectionState::connected}) {
        for (const auto& connection : connections) {
            if (connection.state == worst) return state_name(worst);
        }
    }
    return "idle";
}

std::uint64_t MountStatus::reconnects() const {
    std::uint64_t total = 0;
    for (const auto& connection : connections) total += connection.reconnects;
    return total;
}

std::optional<double> MountStatus::hit_rate() const {
    const std::uint64_t reads = statistics.read_hits + statistics.read_misses;
    if (reads == 0) return std::nullopt;
    return static_cast<double>(statistics.read_hits) / static_cast<double>(reads);
}

std::string_view state_name(ConnectionState state) {
    constexpr std::array names{"connecting", "connected", "reconnecting", "login rejected"};
    return names.at(static_cast<std::size_t>(state));
}

}  // namespace cifsfuse::cli
