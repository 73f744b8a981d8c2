// The NetBIOS name service (RFC 1002 section 4.2), which exists over IPv4 only.
//
// Every call blocks for at most its `limit`, so make it off the loop. Silence and network errors
// give an empty result. Addresses are in dotted form.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "proto/net/name_packets.h"

namespace cifsfuse::proto::netbios {

using Wait = std::chrono::milliseconds;

// The addresses of the file server called `host`, asked for by broadcast on every local network.
// Sends nothing if `host` cannot be a NetBIOS name.
[[nodiscard]] std::vector<std::string> resolve(std::string_view host, Wait limit = Wait(900));

// The names are bytes in the network's code page.
struct NodeStatus {
    std::string address;
    std::string server_name;  // empty if the host serves no files
    std::string workgroup;
    bool master_browser = false;  // it keeps its workgroup's list of servers
};

// Asks a host for its names.
[[nodiscard]] std::optional<NodeStatus> node_status(const std::string& address,
                                                    Wait limit = Wait(900));

// The hosts on the local networks that answer within `limit`, all of which it takes.
[[nodiscard]] std::vector<NodeStatus> survey(Wait limit = Wait(700));

}  // namespace cifsfuse::proto::netbios
