#include "proto/client.h"

#include "base/off_loop.h"
#include "proto/browse/network.h"
#include "proto/browse/probe.h"
#include "proto/browse/server_shares.h"
#include "proto/dfs/resolver.h"

namespace cifsfuse::proto {

bool is_known_code_page(const std::string& name) {
    try {
        TextCodec::code_page(name);
        return true;
    } catch (const Error&) {
        return false;
    }
}

namespace {

// For what is asked on a connection of its own.
ClientSettings settings_outside(const SessionPool& pool) {
    ClientSettings settings = pool.settings();
    settings.server = settings_for(Host(), settings);
    return settings;
}

}  // namespace

Client::Client(ClientSettings settings) {
    settings.server.prefers_unix_extensions = settings.share.unix_extensions;
    pool_ = std::make_unique<SessionPool>(std::move(settings));
}

Client::~Client() = default;

Task<std::shared_ptr<Share>> Client::connect(Location location) {
    if (location.server.empty()) co_return make_server_catalog(*pool_);
    const Host host{.name = location.server};
    if (location.share.empty()) co_return co_await open_share_catalog(*pool_, host);
    co_return co_await dfs::reach_share(*pool_, host, location);
}

Task<std::vector<ShareEntry>> Client::list_shares(std::string server) {
    return list_shares_of(*pool_, {.name = std::move(server)});
}

Task<std::vector<ServerEntry>> Client::list_servers() {
    return discover_servers(pool_->settings());
}

Task<std::vector<FileTime>> Client::list_snapshots(Location location) {
    return dfs::reach_snapshots(*pool_, {.name = location.server}, location);
}

Task<> Client::check_login(Location location) {
    return verify_login(std::move(location), settings_outside(*pool_));
}

Task<std::optional<Security>> Client::security_to_try(std::string server, Error failure) {
    return find_other_security(std::move(server), settings_outside(*pool_).server,
                               std::move(failure));
}

void Client::change_login(const Credentials& credentials) {
    pool_->change_login(credentials);
}

void Client::change_login(const std::string& host, const Credentials& credentials) {
    pool_->change_login(host, credentials);
}

BrowsedHost Client::describe_browsed(const std::string& host) const {
    return pool_->describe_browsed(host);
}

Task<ProbeReport> Client::probe(Location location, TryLogin try_login) {
    return probe_server(std::move(location), settings_outside(*pool_), try_login);
}

std::vector<ConnectionStatus> Client::status() const {
    return pool_->status();
}

Task<> Client::disconnect(Duration limit) {
    return best_effort(within(limit, pool_->close_all()));
}

}  // namespace cifsfuse::proto
