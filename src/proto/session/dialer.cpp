#include "proto/session/dialer.h"

#include <fmt/format.h>
#include <algorithm>

#include "base/log.h"
#include "proto/net/name_packets.h"

namespace cifsfuse::proto {

namespace {

constexpr std::string_view any_server_name = "*SMBSERVER";

std::string workstation_name(const ServerSettings& settings) {
    std::array<char, 256> host{};
    gethostname(host.data(), host.size() - 1);
    const std::string& chosen = settings.client_netbios_name;
    std::string name = netbios::name_of_host(chosen.empty() ? host.data() : chosen);
    // It has to survive every code page, and being cut short.
    std::replace_if(
        name.begin(), name.end(), [](unsigned char byte) { return byte >= 0x80; }, '_');
    return name.empty() ? "CIFSFUSE" : name;
}

std::string ports_of(const std::vector<Endpoint>& endpoints) {
    const std::uint16_t first = endpoints.front().port;
    for (const Endpoint& endpoint : endpoints) {
        if (endpoint.port != first) return fmt::format("ports {} and {}", first, endpoint.port);
    }
    return fmt::format("port {}", first);
}

Error with_advice(const Error& error) {
    const bool names_an_option = std::string_view(error.what()).find('=') != std::string_view::npos;
    if (names_an_option) return error;
    const char* advice = error.code() == ECONNREFUSED
                             ? "; check that file sharing is turned on there"
                             : "; check that it is switched on and that no firewall is in the way";
    return {error.code(), error.what() + std::string(advice), error.cause()};
}

}  // namespace

Dialer::Dialer(const std::string& server, const ServerSettings& settings, Keepalive& keepalive)
    : server_(server),
      settings_(settings),
      keepalive_(keepalive),
      code_page_(TextCodec::code_page(settings.code_page)),
      workstation_(workstation_name(settings)) {}

Task<std::vector<Endpoint>> Dialer::find_endpoints(Patience patience) {
    using Addresses = std::vector<std::string>;
    const std::string host = settings_.address.empty() ? server_ : settings_.address;
    Keepalive::Job<Addresses> resolve = [host, patience,
                                         listed = settings_.listed_address](const Stop& stop) {
        return resolve_host(host, step_limit(patience), stop, listed);
    };
    Result<Addresses> addresses = co_await attempt(keepalive_.run(std::move(resolve)));
    // The name server may be down while the file server is up.
    if (!addresses && last_endpoint_) addresses = Addresses{last_endpoint_->address};

    auto endpoints =
        endpoints_for(addresses.take(), settings_.port, !settings_.server_netbios_name.empty());
    // A given port does not change its kind.
    if (settings_.port && last_endpoint_) {
        std::erase_if(endpoints, [&](const Endpoint& other) {
            return other.netbios != last_endpoint_->netbios;
        });
    }
    const auto last = std::find(endpoints.begin(), endpoints.end(), last_endpoint_);
    if (last != endpoints.end()) std::rotate(endpoints.begin(), last, last + 1);
    co_return endpoints;
}

std::vector<std::string> Dialer::called_names() const {
    std::vector<std::string> names;
    const auto add = [&](std::string_view name) {
        if (!name.empty() && std::count(names.begin(), names.end(), name) == 0) {
            names.emplace_back(name);
        }
    };
    add(last_called_name_);
    try {
        add(as_text(code_page_.encode_upper(settings_.server_netbios_name)));
        if (!is_numeric_address(server_)) {
            add(as_text(code_page_.encode_upper(server_.substr(0, server_.find('.')))));
        }
    } catch (const Error& unencodable) {
        log::debug("the server's name cannot be a NetBIOS name: {}", unencodable.what());
    }
    add(any_server_name);
    return names;
}

Task<Dialed> Dialer::reach(std::vector<Endpoint> endpoints, Patience patience) {
    const DialPlan plan{endpoints,    settings_.source_address, called_names(),
                        workstation_, step_limit(patience),     max_received_message};
    Keepalive::Job<Dialed> job = [plan](const Stop& stop) { return dial(plan, stop); };
    try {
        co_return co_await keepalive_.run(std::move(job));
    } catch (const Error& error) {
        throw failed_step(fmt::format("cannot connect to {} on {}", server_, ports_of(endpoints)),
                          error);
    }
}

Task<Dialed> Dialer::dial_again(Endpoint endpoint) {
    return reach({std::move(endpoint)}, Patience::brief);
}

Task<ConnectionPtr> Dialer::connect(Patience patience, Negotiate negotiate) {
    if (slow_to_negotiate_) patience = Patience::patient;
    refused_by_.reset();
    std::vector<Endpoint> endpoints = co_await find_endpoints(patience);
    std::optional<std::pair<Endpoint, Error>> refusal;
    // What answers on one address or port may not be the file server.
    while (!endpoints.empty()) {
        if (refusal) patience = Patience::brief;
        Result<Dialed> dialed = co_await attempt(reach(endpoints, patience));
        if (!dialed && !refusal) throw with_advice(dialed.error());
        if (!dialed) break;
        const Endpoint endpoint = dialed->endpoint;
        const std::string called_name = dialed->called_name;
        const Instant asked = now();
        Result<ConnectionPtr> connection =
            co_await attempt(negotiate(dialed.take(), step_limit(patience)));
        if (connection) {
            slow_to_negotiate_ = now() - asked > step_limit(Patience::brief) / 2;
            last_endpoint_ = endpoint;
            last_called_name_ = called_name;
            co_return connection.take();
        }
        if (!refusal) refusal.emplace(endpoint, connection.error());
        std::erase(endpoints, endpoint);
    }
    refused_by_ = refusal.value().first;
    throw Error(refusal->second);
}

void Dialer::describe(const Dialed& dialed, ServerFacts& facts) const {
    facts.address = dialed.endpoint.address;
    facts.port = dialed.endpoint.port;
    facts.called_name =
        code_page_.decode(as_bytes(dialed.called_name)).value_or(std::string(any_server_name));
}

}  // namespace cifsfuse::proto
