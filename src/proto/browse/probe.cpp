#include "proto/browse/probe.h"

#include <array>

#include "base/off_loop.h"
#include "proto/browse/server_shares.h"
#include "proto/connect/connect_share.h"
#include "proto/connect/dialects.h"
#include "proto/net/name_service.h"
#include "proto/share/known_servers.h"

namespace cifsfuse::proto {

namespace {

constexpr std::array<std::uint16_t, 2> standard_ports{445, 139};
// A firewall that drops packets would otherwise hold up the report for the whole time-out.
constexpr Duration other_port_grace = 2s;
constexpr int most_shares_tried = 32;

ServerOffer offer_in(const ServerFacts& facts) {
    ServerOffer offer{.dialect = std::string(name_of(facts.dialect)),
                      .share_level = !facts.user_level,
                      .plain_passwords = !facts.encrypts_passwords,
                      .extended_security = facts.extended_security,
                      .signing = facts.requires_signing ? SigningOffer::required
                                 : facts.can_sign       ? SigningOffer::offered
                                                        : SigningOffer::unavailable,
                      .can_encrypt = facts.can_encrypt,
                      .version = std::string(version_of(facts.dialect)),
                      .capabilities = facts.capabilities,
                      .max_requests = facts.max_requests,
                      .max_buffer = facts.max_buffer,
                      .has_credits = !is_smb1(facts.dialect),
                      .clock_offset = facts.clock_offset};
    return offer;
}

// Of a server that shows, before any login, that it knows nothing better.
std::optional<Security> evident_security(const ServerFacts& facts) {
    if (!facts.encrypts_passwords) return Security::plain;
    if (facts.dialect < Dialect::nt) return Security::lanman;
    return std::nullopt;
}

// The strongest login that the server may take. Most say nothing of it, except by refusing one.
Security likely_security(const ProbeReport& report, const Connection& server, const Login& login) {
    const ServerFacts& facts = server.facts();
    const Security asked = login.security;
    if (!report.readable_share.empty()) return asked;
    if (const auto evident = evident_security(facts)) return *evident;
    if (!facts.user_level && asked == Security::ntlmssp) {
        return server.security_to_try(asked, Status::wrong_password).value_or(asked);
    }
    // A guest's failure says nothing about how a password should be sent.
    if (!report.failure || !report.login.empty() || login.credentials.password.empty())
        return asked;
    return server.security_to_try(asked, status_of(*report.failure)).value_or(asked);
}

std::vector<std::string> mount_options_for(const ProbeReport& report, const Connection& server,
                                           const ServerSettings& asked) {
    const Security security = likely_security(report, server, asked.login);
    std::vector<std::string> options;
    if (security != Security::ntlmssp) options.push_back("sec=" + std::string(name_of(security)));
    if (asked.login.require_signing) options.emplace_back("sign");
    if (asked.login.require_encryption) options.emplace_back("seal");
    if (asked.dialects != DialectRange())
        options.push_back("vers=" + std::string(version_of(server.facts().dialect)));
    if (asked.port) options.push_back("port=" + std::to_string(*asked.port));
    if (!asked.address.empty()) options.push_back("ip=" + asked.address);
    if (!asked.server_netbios_name.empty())
        options.push_back("servern=" + asked.server_netbios_name);
    if (asked.code_page != ServerSettings().code_page)
        options.push_back("codepage=" + asked.code_page);
    if (!asked.source_address.empty()) options.push_back("srcaddr=" + asked.source_address);
    if (!asked.client_netbios_name.empty())
        options.push_back("netbiosname=" + asked.client_netbios_name);
    if (!asked.unicode) options.emplace_back("nounicode");
    if (asked.login.domain_from_server) options.emplace_back("domainauto");
    return options;
}

// By port. A port that was still silent a while after another had answered is left out.
using PortAnswers = std::map<std::uint16_t, Result<ConnectionPtr>, std::greater<>>;

bool is_open_port(const Result<ConnectionPtr>& answer) {
    return !answer.failed_with(Cause::unreachable) && !answer.failed_with(Cause::name_not_found);
}

Task<> try_port(std::string server, ServerSettings settings, PortAnswers& answers,
                WaitQueue& progress) {
    Result<ConnectionPtr> answer = co_await attempt(probe_connection(server, settings));
    answers.emplace(settings.port.value(), std::move(answer));
    progress.wake_all();
}

Task<PortAnswers> try_ports(std::string server, ServerSettings settings) {
    std::vector<std::uint16_t> ports(standard_ports.begin(), standard_ports.end());
    if (settings.port) ports.assign(1, *settings.port);
    PortAnswers answers;
    WaitQueue progress;
    TaskGroup tries;
    for (const std::uint16_t port : ports) {
        settings.port = port;
        tries.spawn(try_port(server, settings, answers, progress));
    }
    while (answers.empty()) co_await progress.wait();
    Task<> others = tries.join();
    if (is_open_port(answers.begin()->second)) others = within(other_port_grace, std::move(others));
    co_await best_effort(std::move(others));
    co_return answers;
}

Task<> add_netbios_names(ProbeReport& report, std::string code_page) {
    const auto ask = [address = report.address] { return netbios::node_status(address); };
    const std::optional<netbios::NodeStatus> status = co_await off_loop(ask);
    if (!status) co_return;
    const TextCodec text = TextCodec::code_page(code_page);
    report.netbios_name = text.decode(as_bytes(status->server_name)).value_or("");
    report.workgroup = text.decode(as_bytes(status->workgroup)).value_or("");
}

// With no second password and no second try.
Task<std::shared_ptr<Session>> log_in_once(std::string server, ServerSettings settings) {
    settings.login.second_password.reset();
    settings.login.reload = nullptr;
    settings.retry = {};
    return open_session(std::move(server), std::move(settings));
}

// Following a DFS link would mean another login, so reaching one is as good as the share.
Task<> try_share(std::shared_ptr<Session> session, Location location, ShareSettings settings) {
    if (location.share.empty()) co_return;
    const ShareHooks none;
    Result<std::shared_ptr<Share>> share =
        co_await attempt(connect_share(session, location.share, location.folder, settings, none));
    if (!share && status_of(share.error()) != Status::path_not_covered) share.take();
}

// IPC$ lets in many a login that can read nothing, so a login counts only once a share is read.
Task<std::string> find_readable_share(std::shared_ptr<Session> session, Location location,
                                      ShareSettings settings) {
    if (!location.share.empty()) {
        co_await try_share(session, location, settings);
        co_return location.share;
    }
    Result<std::vector<ShareEntry>> shares = co_await attempt(enumerate_shares(session));
    if (!shares) {
        const Error denial = co_await session->explain_denial(shares.error());
        throw failed_step("cannot list the shares", denial);
    }
    const bool has_password = !session->settings().login.credentials.password.empty();
    Error failure(ENOENT, "the server lists no disk share", Cause::no_such_share);
    int tried = 0;
    for (const ShareEntry& share : *shares) {
        if (share.kind != ShareKind::disk || share.hidden()) continue;
        location.share = share.name;
        const Result<void> reached = co_await attempt(try_share(session, location, settings));
        if (reached) co_return share.name;
        failure = reached.error();
        // Where passwords belong to shares, each further share would be another attempt.
        const bool rejected = has_password && failure.cause() == Cause::login_rejected;
        if (rejected || ++tried == most_shares_tried) break;
    }
    throw Error(failure);
}

Task<> add_login(ProbeReport& report, Location location, ClientSettings settings) {
    const std::shared_ptr<Session> session = co_await log_in_once(location.server, settings.server);
    const ServerFacts facts = session->facts();
    report.login = facts.login;
    report.signing = facts.signing;
    const bool both = !facts.native_os.empty() && !facts.native_lan_manager.empty();
    report.software = facts.native_os + (both ? ", " : "") + facts.native_lan_manager;
    if (report.software.empty()) report.software = share::profile_of(facts).software;
    if (report.workgroup.empty()) report.workgroup = facts.domain;
    report.guest = facts.guest;
    Result<std::string> share =
        co_await attempt(find_readable_share(session, location, settings.share));
    report.cipher = session->facts().cipher;
    co_await session->close();
    report.readable_share = share.take();
}

Task<> add_later_offer(ProbeReport& report, std::string server, ServerSettings settings) {
    settings.dialects = {};
    settings.prefers_unix_extensions = false;
    settings.unicode = true;
    settings.login = {};
    Result<ConnectionPtr> best = co_await attempt(probe_connection(server, settings));
    if (best && !is_smb1((*best)->facts().dialect)) report.later_offer = offer_in((*best)->facts());
}

}  // namespace

Task<ProbeReport> probe_server(Location location, ClientSettings settings, TryLogin try_login) {
    const ServerSettings asked = settings.server;
    const std::string host = asked.address.empty() ? location.server : asked.address;
    const std::vector<std::string> addresses = co_await find_addresses(host);
    PortAnswers answers = co_await try_ports(location.server, asked);

    ProbeReport report{.address = addresses.front()};
    ConnectionPtr server;
    for (auto& [port, answer] : answers) {
        if (!is_open_port(answer)) continue;
        report.open_ports.push_back(port);
        if (answer && !server) server = *answer;
        if (!answer && !report.failure) report.failure = answer.error();
    }
    if (report.open_ports.empty()) answers.begin()->second.take();
    if (server) report.address = server->facts().address;
    co_await add_netbios_names(report, asked.code_page);
    if (!server) co_return report;
    const ServerFacts& facts = server->facts();

    report.failure.reset();
    report.offer = offer_in(facts);
    if (report.workgroup.empty()) report.workgroup = facts.domain;
    settings.server.port = facts.port;
    settings.server.address = facts.address;
    if (is_smb1(facts.dialect)) co_await add_later_offer(report, location.server, settings.server);
    if (try_login == TryLogin::yes) {
        Result<void> login = co_await attempt(add_login(report, location, settings));
        // As a mount would. The password has been accepted, so this cannot lock the account.
        if (login.failed_with(Cause::needs_encryption)) {
            settings.server.login.require_encryption = true;
            login = co_await attempt(add_login(report, location, settings));
            if (login)
                report.offer =
                    std::exchange(report.later_offer, std::nullopt).value_or(*report.offer);
        }
        if (!login) report.failure = login.error();
    }
    report.mount_options = mount_options_for(report, *server, asked);
    co_return report;
}

Task<> verify_login(Location location, ClientSettings settings) {
    const std::shared_ptr<Session> session = co_await log_in_once(location.server, settings.server);
    const bool demoted = session->facts().guest && session->facts().user_level &&
                         !settings.server.login.credentials.user.empty();
    Result<void> reached;
    if (!demoted) reached = co_await attempt(try_share(session, location, settings.share));
    co_await session->close();
    if (reached.failed_with(Cause::needs_encryption)) {
        settings.server.login.require_encryption = true;
        co_return co_await verify_login(location, settings);
    }
    if (demoted) {
        throw Error(EACCES,
                    location.server +
                        " does not know this user and password, and offers a guest login instead",
                    Cause::login_rejected);
    }
    reached.take();
}

Task<std::optional<Security>> find_other_security(std::string server, ServerSettings settings,
                                                  Error failure) {
    const Security tried = settings.login.security;
    const ConnectionPtr connection = co_await probe_connection(server, settings);
    std::optional<Security> other = evident_security(connection->facts());
    // A login that was not allowed was not sent, so the server has given no status.
    const Status refusal =
        failure.cause() == Cause::needs_weaker ? Status::wrong_password : status_of(failure);
    if (!other) other = connection->security_to_try(tried, refusal);
    if (other == tried || other == Security::krb5) other.reset();
    co_return other;
}

}  // namespace cifsfuse::proto
