#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "cache/core/statistics.h"
#include "proto/client.h"

namespace cifsfuse::cli {

struct MountStatus {
    std::string source;  // these two come from the mount table, the rest from the daemon
    std::string mountpoint;
    int pid = 0;  // 0 if no daemon answers
    std::vector<proto::ConnectionStatus> connections;
    cache::Statistics statistics;
    std::optional<std::string> version;  // the first daemons do not send it

    // That of the connection which is worst off.
    [[nodiscard]] std::string_view state() const;
    [[nodiscard]] std::uint64_t reconnects() const;
    // The share of reads that needed no request, once there has been a read.
    [[nodiscard]] std::optional<double> hit_rate() const;
};

[[nodiscard]] std::string_view state_name(proto::ConnectionState state);

}  // namespace cifsfuse::cli
