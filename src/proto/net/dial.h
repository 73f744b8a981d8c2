// From a server's name to a stream that is ready for SMB. Most of it blocks: run that off the loop.
#pragma once

#include <string>
#include <vector>

#include "base/stop.h"
#include "base/task.h"
#include "proto/net/stream.h"

namespace cifsfuse::proto {

inline constexpr std::uint16_t direct_port = 445;

struct Endpoint {
    std::string address;  // numeric
    std::uint16_t port = 0;
    bool netbios = false;  // whether a session request comes first

    bool operator==(const Endpoint&) const = default;
};

// Through the system's resolver, then on the local network. Throws Cause::name_not_found.
[[nodiscard]] std::vector<std::string> resolve_host(const std::string& host, Duration limit,
                                                    const Stop& stop,
                                                    const std::string& listed_address = "");
// The same, for the loop.
Task<std::vector<std::string>> find_addresses(std::string host);
[[nodiscard]] bool is_numeric_address(const std::string& host);

// In the order in which to try them.
[[nodiscard]] std::vector<Endpoint> endpoints_for(const std::vector<std::string>& addresses,
                                                  std::optional<std::uint16_t> port,
                                                  bool has_netbios_name);

struct DialPlan {
    std::vector<Endpoint> endpoints;
    std::string source_address;
    std::vector<std::string> called_names;  // the host is asked for its name if it refuses them all
    std::string calling_name;
    Duration limit{};
    std::size_t longest_message = 0;  // that the stream will take
};

struct Dialed {
    std::unique_ptr<Stream> stream;
    Endpoint endpoint;
    std::string called_name;
};

// Races the endpoints, each with a head start on the next. Throws Cause::unreachable.
[[nodiscard]] Dialed dial(DialPlan plan, const Stop& stop);

}  // namespace cifsfuse::proto
