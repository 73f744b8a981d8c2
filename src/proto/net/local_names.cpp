#include "proto/net/local_names.h"

#include <algorithm>
#include <array>
#include <condition_variable>
#include <mutex>

#include "base/error.h"
#include "base/log.h"
#include "base/stop.h"
#include "base/text.h"
#include "proto/net/dns_sd.h"
#include "proto/net/name_service.h"
#include "proto/net/ws_discovery.h"

namespace cifsfuse::proto {

namespace {

using Addresses = std::vector<std::string>;

Addresses by_netbios(const std::string& host) {
    return netbios::resolve(host);
}

Addresses by_multicast_dns(const std::string& host) {
    return dns::resolve(host, local_search_time);
}

// It has no question for one name.
Addresses by_ws_discovery(const std::string& host) {
    if (host.find('.') != std::string::npos) return {};
    for (LocalHost& found : wsd::survey(local_search_time)) {
        if (upper_case(found.name) == upper_case(host)) return std::move(found.addresses);
    }
    return {};
}

struct NameRace {
    std::mutex mutex;
    std::condition_variable ended;
    std::string listed_address;
    std::size_t finished = 0;
    Addresses winner;

    [[nodiscard]] bool settles(const Addresses& found) const {
        return listed_address.empty() ? !found.empty()
                                      : std::ranges::count(found, listed_address) > 0;
    }

    void run(Addresses (*way)(const std::string&), const std::string& host) {
        Addresses found;
        try {
            found = way(host);
        } catch (const std::runtime_error& error) {
            log::debug("cannot look for {}: {}", host, error.what());
        }
        const std::lock_guard lock(mutex);
        ++finished;
        if (winner.empty() || (settles(found) && !settles(winner))) winner = std::move(found);
        ended.notify_one();
    }
};

}  // namespace

Addresses resolve_locally(const std::string& host, const std::string& listed_address) {
    constexpr std::array ways{by_netbios, by_multicast_dns, by_ws_discovery};
    const auto race = std::make_shared<NameRace>();
    race->listed_address = listed_address;
    for (const auto way : ways) quiet_thread([race, way, host] { race->run(way, host); }).detach();
    std::unique_lock lock(race->mutex);
    race->ended.wait(lock,
                     [&] { return race->settles(race->winner) || race->finished == ways.size(); });
    return race->winner;
}

}  // namespace cifsfuse::proto
