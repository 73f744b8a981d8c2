#include "proto/net/name_service.h"

#include <arpa/inet.h>

#include <array>
#include <map>
#include <set>

#include "proto/net/query_socket.h"

namespace cifsfuse::proto::netbios {

namespace {

constexpr std::size_t max_surveyed_hosts = 1024;
constexpr std::size_t max_surveyed_workgroups = 32;
// The group that every workgroup's master browser joins (MS-BRWS 2.1.1).
constexpr std::string_view browse_masters_group = "\x01\x02__MSBROWSE__\x02";

std::string dotted(Ipv4 address) {
    const in_addr wire{htonl(address)};
    std::array<char, INET_ADDRSTRLEN> text{};
    return inet_ntop(AF_INET, &wire, text.data(), text.size());
}

bool could_be_netbios_name(std::string_view host) {
    return !host.empty() && host.size() <= max_name_length &&
           host.find_first_of(".:*") == std::string_view::npos;
}

// The sender comes first: of a host's addresses, that one is known to be within reach.
std::vector<std::string> addresses_in(const QuerySocket::Heard& heard) {
    std::vector<Ipv4> listed = heard.answer.addresses;
    std::erase(listed, INADDR_ANY);
    std::erase(listed, INADDR_BROADCAST);
    std::stable_partition(listed.begin(), listed.end(),
                          [&](Ipv4 address) { return address == heard.sender; });
    std::vector<std::string> addresses(listed.size());
    std::ranges::transform(listed, addresses.begin(), dotted);
    return addresses;
}

NodeStatus status_in(const QuerySocket::Heard& heard) {
    NodeStatus status{.address = dotted(heard.sender)};
    for (const auto& [name, group] : heard.answer.names) {
        if (name.service == Service::file_server && !group && status.server_name.empty()) {
            status.server_name = name.text;
        } else if (name.service == Service::workstation && group && status.workgroup.empty()) {
            status.workgroup = name.text;
        } else if (name.service == Service::master_browser) {
            status.master_browser = true;
        }
    }
    return status;
}

}  // namespace

std::vector<std::string> resolve(std::string_view host, Wait limit) {
    if (!could_be_netbios_name(host)) return {};
    QuerySocket socket(limit);
    socket.broadcast_name_query({name_of_host(host), Service::file_server});
    while (const auto heard = socket.receive()) {
        if (auto addresses = addresses_in(*heard); !addresses.empty()) return addresses;
    }
    return {};
}

std::optional<NodeStatus> node_status(const std::string& address, Wait limit) {
    in_addr host{};
    if (inet_pton(AF_INET, address.c_str(), &host) != 1) return std::nullopt;
    QuerySocket socket(limit);
    socket.send_status_query(ntohl(host.s_addr));
    while (const auto heard = socket.receive()) {
        if (!heard->answer.names.empty()) return status_in(*heard);
    }
    return std::nullopt;
}

// Not every host answers to the wildcard, but each answers to its workgroup's name. So every host
// that is heard is asked for its status, and every workgroup that this reveals is called in turn.
std::vector<NodeStatus> survey(Wait limit) {
    QuerySocket socket(limit);
    socket.broadcast_name_query({std::string(browse_masters_group), Service::browse_masters});
    std::set<std::string> groups{"*", "WORKGROUP", "MSHOME"};
    for (const std::string& group : groups) {
        socket.broadcast_name_query({group, Service::workstation});
    }

    std::map<Ipv4, std::optional<NodeStatus>> hosts;
    while (const auto heard = socket.receive()) {
        if (!hosts.contains(heard->sender) && hosts.size() >= max_surveyed_hosts) continue;
        const auto [host, is_new] = hosts.try_emplace(heard->sender);
        if (heard->answer.names.empty()) {
            if (is_new) socket.send_status_query(heard->sender);
            continue;
        }
        const std::string& group = host->second.emplace(status_in(*heard)).workgroup;
        if (!group.empty() && groups.size() < max_surveyed_workgroups &&
            groups.insert(group).second) {
            socket.broadcast_name_query({group, Service::workstation});
        }
    }

    std::vector<NodeStatus> found;
    for (auto& [address, status] : hosts) {
        if (status) found.push_back(std::move(*status));
    }
    return found;
}

}  // namespace cifsfuse::proto::netbios
