#include "proto/browse/network.h"

#include <arpa/inet.h>

#include "base/log.h"
#include "base/off_loop.h"
#include "base/text.h"
#include "proto/browse/catalog.h"
#include "proto/browse/server_shares.h"
#include "proto/connect/ask_ipc.h"
#include "proto/connect/dialects.h"
#include "proto/net/dns_sd.h"
#include "proto/net/local_names.h"
#include "proto/net/name_service.h"
#include "proto/net/ws_discovery.h"

namespace cifsfuse::proto {

namespace {

constexpr Duration browse_list_time_limit = 2s;
constexpr std::size_t max_master_browsers = 16;

// Keyed by the name in upper case.
using ServerMap = std::map<std::string, ServerEntry>;

ServerEntry entry_for(const netbios::NodeStatus& host, const TextCodec& text) {
    return {.name = text.decode(as_bytes(host.server_name)).value_or(host.address),
            .address = host.address,
            .workgroup = text.decode(as_bytes(host.workgroup)).value_or("")};
}

Task<std::vector<ServerEntry>> read_browse_list(ServerEntry master, ServerSettings settings) {
    // Only SMB1 has a browse list.
    if (!is_smb1(settings.dialects.lowest)) co_return std::vector<ServerEntry>();
    settings.dialects.highest = Dialect::nt;
    settings.address = master.address;
    settings.server_netbios_name.clear();
    const std::string name = master.name.empty() ? master.address : master.name;
    const std::shared_ptr<Session> session = co_await open_session(name, settings);
    const Question<std::vector<ServerEntry>> question = &Ipc::list_servers_by_rap;
    co_return co_await ask_ipc(session, question);
}

Task<> add_browse_list(ServerMap& servers, ServerEntry master, ServerSettings settings) {
    Result<std::vector<ServerEntry>> listed =
        co_await attempt(within(browse_list_time_limit, read_browse_list(master, settings)));
    if (!listed) {
        log::debug("no browse list from {}: {}", master.address, listed.error().what());
        co_return;
    }
    for (ServerEntry& server : *listed) {
        server.workgroup = master.workgroup;
        servers.try_emplace(upper_case(server.name), server).first->second.comment = server.comment;
    }
}

// A resolver takes "42" or "1.5" for an address, which would make folders of such names.
bool could_be_host(const std::string& name) {
    in_addr address{};
    const bool number = inet_aton(name.c_str(), &address) != 0;
    return !number || inet_pton(AF_INET, name.c_str(), &address) == 1;
}

class ServerSource final : public Catalog::Source {
public:
    explicit ServerSource(SessionPool& pool) : pool_(pool) {}

    Task<std::vector<Catalog::Item>> items() override {
        servers_ = co_await discover_servers(pool_.settings());
        std::vector<Catalog::Item> items;
        for (const ServerEntry& server : servers_) items.push_back({server.name});
        co_return items;
    }

    Task<bool> exists(const std::string& name) override {
        if (!could_be_host(name)) co_return false;
        Result<std::vector<std::string>> addresses = co_await attempt(find_addresses(name));
        co_return !addresses.failed_with(Cause::name_not_found) && !addresses.take().empty();
    }

    Task<std::shared_ptr<Share>> open(const std::string& name) override {
        Host host{.name = name, .browsed = true};
        const auto seen = std::ranges::find(servers_, name, &ServerEntry::name);
        if (seen != servers_.end()) host.seen_at = seen->address;
        return open_share_catalog(pool_, std::move(host));
    }

private:
    SessionPool& pool_;
    std::vector<ServerEntry> servers_;
};

Task<ServerMap> survey_by_netbios(const ClientSettings& settings) {
    const TextCodec text = TextCodec::code_page(settings.server.code_page);
    const auto survey = [] { return netbios::survey(); };
    const std::vector<netbios::NodeStatus> hosts = co_await off_loop(survey);

    ServerMap servers;
    std::vector<ServerEntry> masters;
    for (const netbios::NodeStatus& host : hosts) {
        const ServerEntry entry = entry_for(host, text);
        if (!entry.name.empty()) servers.try_emplace(upper_case(entry.name), entry);
        if (host.master_browser && masters.size() < max_master_browsers) masters.push_back(entry);
    }
    TaskGroup lists;
    for (const ServerEntry& master : masters) {
        lists.spawn(add_browse_list(servers, master, anonymous(settings.server)));
    }
    co_await lists.join();
    co_return servers;
}

// A machine may answer in several ways, under several names. The first to be added stands.
void add_unless_known(ServerMap& servers, const LocalHost& host) {
    const bool known = std::ranges::any_of(servers, [&](const auto& item) {
        return std::ranges::count(host.addresses, item.second.address) > 0;
    });
    if (known) return;
    ServerEntry& entry =
        servers
            .try_emplace(upper_case(host.name),
                         ServerEntry{.name = host.name, .workgroup = host.workgroup})
            .first->second;
    if (entry.address.empty()) entry.address = host.addresses.front();
}

}  // namespace

Task<std::vector<ServerEntry>> discover_servers(const ClientSettings& settings) {
    const auto ws_discovery = [] { return wsd::survey(local_search_time); };
    const auto dns_sd = [] { return dns::survey(local_search_time); };
    std::array surveys{started(off_loop(ws_discovery)), started(off_loop(dns_sd))};
    ServerMap servers = co_await survey_by_netbios(settings);
    for (Task<std::vector<LocalHost>>& survey : surveys) {
        const std::vector<LocalHost> hosts = co_await survey;
        for (const LocalHost& host : hosts) add_unless_known(servers, host);
    }

    std::vector<ServerEntry> sorted;
    for (auto& [key, server] : servers) sorted.push_back(std::move(server));
    co_return sorted;
}

std::shared_ptr<Share> make_server_catalog(SessionPool& pool) {
    return std::make_shared<Catalog>(std::make_unique<ServerSource>(pool));
}

}  // namespace cifsfuse::proto
