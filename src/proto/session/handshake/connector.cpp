#include "proto/session/handshake/connector.h"

#include <fmt/format.h>

#include <algorithm>

#include "proto/base/log.h"
#include "proto/netbios/name.h"
#include "proto/session/handshake/login_policy.h"
#include "proto/session/handshake/smb3_offer.h"

namespace cifsfuse::proto {

namespace {

constexpr std::string_view any_server_name = "*SMBSERVER";
constexpr Duration login_limit = 25s;  // the server may have to ask a domain controller
constexpr Duration ticket_limit = 15s;
constexpr Duration renewal_margin = 5min;

constexpr Duration step_limit(Patience patience) {
    return patience == Patience::patient ? 10s : 3s;
}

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

// Bounds a step of the handshake, and blames its failure on what ended the connection.
template <class T>
Task<T> within(Duration limit, std::shared_ptr<Connection> connection, Task<T> step) {
    Timer timer;
    timer.set(limit,
              [&] { connection->close(Error(ETIMEDOUT, "timed out waiting for an answer")); });
    Result<T> result = co_await attempt(std::move(step));
    if (result.failed_with(Cause::link_lost) && !connection->is_open()) {
        const Error& reason = connection->close_reason();
        throw Error(reason.code(), reason.what(),
                    reason.cause() == Cause::other ? Cause::unreachable : reason.cause());
    }
    co_return result.take();
}

std::uint16_t flags2_for(const ServerFacts& facts, const TextCodec& text, bool insist_on_signing) {
    using namespace header_flag2;
    std::uint16_t flags = 0;
    if (facts.dialect != Dialect::lanman1) flags |= long_names | knows_eas;
    if (facts.dialect == Dialect::nt) flags |= is_long_name;
    if (facts.has(Capability::nt_status)) flags |= nt_status;
    if (facts.has(Capability::extended_security)) flags |= extended_security;
    if (text.unicode()) flags |= unicode;
    if (insist_on_signing || facts.requires_signing) flags |= signature;
    // MS-SMB 3.2.4.2.4. Only the login is meant to have it, and other requests ignore it.
    if (insist_on_signing && facts.has(Capability::extended_security)) flags |= signature_required;
    return flags;
}

std::string ports_of(const std::vector<Endpoint>& endpoints) {
    const std::uint16_t first = endpoints.front().port;
    for (const Endpoint& endpoint : endpoints) {
        if (endpoint.port != first) return fmt::format("ports {} and {}", first, endpoint.port);
    }
    return fmt::format("port {}", first);
}

// Newer servers refuse a login without it, and Samba 4.17 accepts one but then fails to sign.
// Trying again with it is a step up, never down.
bool asks_for_extended_security(const Error& failure) {
    return status_of(failure) == Status::invalid_parameter || failure.code() == EBADMSG;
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

Connector::Connector(const std::string& server, const ServerSettings& settings,
                     Keepalive& keepalive)
    : server_(server),
      settings_(settings),
      keepalive_(keepalive),
      code_page_(TextCodec::code_page(settings.code_page)),
      workstation_(workstation_name(settings)),
      extended_security_(settings.login.security == Security::ntlmssp ||
                         settings.login.security == Security::krb5 ||
                         settings.login.security == Security::none) {}

Task<std::vector<Endpoint>> Connector::find_endpoints(Patience patience) {
    using Addresses = std::vector<std::string>;
    const std::string host = settings_.address.empty() ? server_ : settings_.address;
    Keepalive::Job<Addresses> resolve = [host, patience](const Stop& stop) {
        return resolve_host(host, step_limit(patience), stop);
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

std::vector<std::string> Connector::called_names() const {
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

Task<Dialed> Connector::reach(std::vector<Endpoint> endpoints, Patience patience) {
    const DialPlan plan{endpoints, settings_.source_address, called_names(), workstation_,
                        step_limit(patience)};
    Keepalive::Job<Dialed> job = [plan](const Stop& stop) { return dial(plan, stop); };
    try {
        co_return co_await keepalive_.run(std::move(job));
    } catch (const Error& error) {
        throw failed_step(fmt::format("cannot connect to {} on {}", server_, ports_of(endpoints)),
                          error);
    }
}

std::uint16_t Connector::base_flags2() const {
    using namespace header_flag2;
    std::uint16_t flags = long_names | knows_eas | is_long_name | nt_status;
    if (settings_.unicode) flags |= unicode;
    if (extended_security_) flags |= extended_security;
    if (settings_.login.require_signing) flags |= signature;
    return flags;
}

Task<Channel> Connector::greet(Dialed dialed, Patience patience) {
    const auto connection = std::make_shared<Connection>(std::move(dialed.stream));
    connection->set_flags2(base_flags2());
    const Instant asked = now();
    Task<Reply> call = connection->call(negotiate_request());
    const Reply reply = co_await within(step_limit(patience), connection, std::move(call));
    slow_to_greet_ = now() - asked > step_limit(Patience::brief) / 2;
    Channel channel{connection, decode_negotiate(reply, code_page_, wall_clock()), code_page_,
                    code_page_};

    ServerFacts& facts = channel.server.facts;
    facts.address = dialed.endpoint.address;
    facts.port = dialed.endpoint.port;
    facts.called_name =
        code_page_.decode(as_bytes(dialed.called_name)).value_or(std::string(any_server_name));
    if (settings_.unicode && facts.has(Capability::unicode)) channel.text = TextCodec::utf16();
    connection->set_flags2(flags2_for(facts, channel.text, settings_.login.require_signing));
    connection->set_limits(facts.max_requests, facts.max_buffer);
    last_endpoint_ = dialed.endpoint;
    last_called_name_ = dialed.called_name;
    co_return channel;
}

// A server without SMB1 hangs up or accepts no dialect. Offering it SMB2 shows whether that is why.
Task<bool> Connector::answers_in_smb2(Endpoint endpoint) {
    std::vector<Endpoint> only{endpoint};
    Result<Dialed> dialed = co_await attempt(reach(std::move(only), Patience::brief));
    if (!dialed) co_return false;
    const auto connection = std::make_shared<Connection>(std::move(dialed->stream));
    connection->set_flags2(base_flags2());
    Task<Reply> call = connection->call(smb2_negotiate_request());
    const Result<Reply> answer =
        co_await attempt(within(step_limit(Patience::brief), connection, std::move(call)));
    co_return answer.failed_with(Cause::no_smb1);
}

Task<Channel> Connector::negotiate(Patience patience) {
    if (slow_to_greet_) patience = Patience::patient;
    std::vector<Endpoint> endpoints = co_await find_endpoints(patience);
    std::optional<std::pair<Endpoint, Error>> refusal;
    // What answers on one address or port may not be the file server.
    while (!endpoints.empty()) {
        Result<Dialed> dialed =
            co_await attempt(reach(endpoints, refusal ? Patience::brief : patience));
        if (!dialed && !refusal) throw with_advice(dialed.error());
        if (!dialed) break;
        const Endpoint endpoint = dialed->endpoint;
        Result<Channel> channel =
            co_await attempt(greet(dialed.take(), refusal ? Patience::brief : patience));
        if (channel) co_return channel.take();
        if (!refusal) refusal.emplace(endpoint, channel.error());
        std::erase(endpoints, endpoint);
    }
    Error error = refusal.value().second;
    const bool refused_smb1 = error.code() == ECONNRESET || error.cause() == Cause::no_smb1;
    if (refused_smb1 && !last_endpoint_) {
        const bool smb2 = co_await answers_in_smb2(refusal->first);
        const std::string advice = "it speaks only SMB2 or later; use mount -t cifs";
        const std::string guess = "; if it speaks only SMB2 or later, use mount -t cifs";
        error = smb2 ? Error(EPROTONOSUPPORT, advice, Cause::no_smb1)
                     : Error(error.code(), error.what() + guess, error.cause());
    }
    throw failed_step("cannot negotiate with " + server_, error);
}

Task<std::shared_ptr<KerberosLogin>> Connector::fetch_ticket() {
    using Ticket = std::shared_ptr<KerberosLogin>;
    Keepalive::Job<Ticket> job = [host = server_,
                                  owner = settings_.login.ticket_owner](const Stop& stop) {
        const auto ticket = stop.call<Ticket>([=] { return KerberosLogin::begin(host, owner); },
                                              real_now() + ticket_limit);
        if (!ticket) {
            throw Error(ETIMEDOUT, "timed out waiting for the Kerberos KDC", Cause::unreachable);
        }
        return *ticket;
    };
    return keepalive_.run(std::move(job));
}

Task<Channel> Connector::establish_as(Credentials account, TargetName name, Patience patience) {
    target_was_named_ = false;
    Channel channel = co_await negotiate(patience);
    const std::string who = settings_.login.security == Security::krb5 ? "with Kerberos"
                            : account.user.empty()                     ? "anonymously"
                                                   : "as " + settings_.login.shown(account.user);
    LoginPlan plan{settings_.login,
                   std::move(account),
                   workstation_,
                   nullptr,
                   name == TargetName::sent ? "cifs/" + server_ : "",
                   [this] { target_was_named_ = true; }};
    try {
        check_server(settings_.login, channel.server.facts);
        if (settings_.login.security == Security::krb5) {
            plan.ticket = co_await fetch_ticket();
            ticket_end_ = now() + plan.ticket->lifetime();
        }
        co_await within(login_limit, channel.connection, log_in(channel, plan));
    } catch (const Error& error) {
        throw failed_step(fmt::format("cannot log in to {} {}", server_, who), error);
    }
    co_return channel;
}

Task<Channel> Connector::establish(Credentials credentials, Patience patience) {
    const Security security = settings_.login.security;
    // Windows tells its Guest account from an anonymous login, and gives the latter no files. Samba
    // may know only the latter.
    const bool guest = !credentials.names_a_user() && credentials.password.empty();
    if (credentials.user.empty()) credentials.user = "guest";
    if (security == Security::none || (guest && guest_is_anonymous_)) credentials = {};
    for (TargetName name = TargetName::sent;;) {
        Result<Channel> channel = co_await attempt(establish_as(credentials, name, patience));
        const bool named = target_was_named_ && !credentials.user.empty();
        if (channel) {
            guest_is_anonymous_ = credentials.user.empty();
            target_name_accepted_ |= named;
        }
        if (channel || security == Security::krb5) co_return channel.take();
        if (!extended_security_ && asks_for_extended_security(channel.error())) {
            extended_security_ = true;
        } else if (named && !target_name_accepted_ &&
                   status_of(channel.error()) == Status::access_denied) {
            // Windows can be set to check a target name only if there is one. It then denies an
            // alias or a forwarded address, though the password is right.
            name = TargetName::omitted;
        } else if (guest && !credentials.user.empty() && channel.error().status() != 0 &&
                   !may_pass(channel.error())) {
            credentials = {};
        } else {
            co_return channel.take();
        }
    }
}

Task<Error> Connector::explain_denial(Error failure) {
    const std::string advice = "; if it requires the encryption of SMB3, use mount -t cifs -o seal";
    const bool explained = std::string_view(failure.what()).ends_with(advice);
    if (status_of(failure) != Status::access_denied || explained || !last_endpoint_)
        co_return failure;
    if (!can_encrypt_) {
        std::vector<Endpoint> only{*last_endpoint_};
        Result<Dialed> dialed = co_await attempt(reach(std::move(only), Patience::brief));
        if (!dialed) co_return failure;
        const bool offered =
            co_await offers_smb3_encryption(*dialed->stream, step_limit(Patience::brief));
        can_encrypt_ = offered;
    }
    if (can_encrypt_ != true) co_return failure;
    failure = Error(failure.code(), failure.what() + advice, failure.cause(), failure.status());
    co_return failure;
}

Task<> Connector::keep_ticket_fresh(Channel channel) {
    for (;;) {
        const Duration left = ticket_end_ - now();
        const Duration pause =
            left > 0s ? std::max<Duration>({left - renewal_margin, left / 2, 1s}) : 30s;
        co_await sleep_for(pause);
        auto ticket = co_await attempt(fetch_ticket());
        if (!ticket) {
            log::debug("cannot renew the session: {}", ticket.error().what());
            continue;
        }
        // The cache hands out the same ticket until its owner renews it. Lifetimes are whole
        // seconds.
        const Instant end = now() + (*ticket)->lifetime();
        if (end <= ticket_end_ + 2s) continue;
        const Result<void> renewed = co_await attempt(renew_login(channel, **ticket));
        if (!renewed) co_return channel.connection->close(renewed.error());
        ticket_end_ = end;
    }
}

}  // namespace cifsfuse::proto
