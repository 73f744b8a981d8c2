// A machine that has answered a question put to the local network.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

namespace cifsfuse::proto {

inline constexpr std::size_t most_local_hosts = 1024;

struct LocalHost {
    std::string name;
    std::vector<std::string> addresses;  // numeric, IPv4 first
    std::string workgroup;

    void add_address(const std::string& address) {
        constexpr std::size_t most_addresses = 16;
        if (addresses.size() == most_addresses || std::ranges::count(addresses, address) > 0)
            return;
        const auto is_ipv6 = [](const std::string& text) {
            return text.find(':') != std::string::npos;
        };
        addresses.insert(
            is_ipv6(address) ? addresses.end() : std::ranges::find_if(addresses, is_ipv6), address);
    }
};

}  // namespace cifsfuse::proto
