#include "proto/smb1/session/connector.h"

#include <fmt/format.h>

#include "proto/session/outage.h"
#include "proto/smb1/session/login_policy.h"
#include "proto/smb1/session/smb3_offer.h"

namespace cifsfuse::proto::smb1 {

namespace {

constexpr Duration login_limit = 25s;  // the server may have to ask a domain controller

std::uint16_t flags2_for(const Smb1Facts& facts, const TextCodec& text, bool insist_on_signing) {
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

// Newer servers refuse a login without it, and Samba 4.17 accepts one but then fails to sign.
// Trying again with it is a step up, never down.
bool asks_for_extended_security(const Error& failure) {
    return status_of(failure) == Status::invalid_parameter || failure.code() == EBADMSG;
}

}  // namespace

Smb1Connector::Smb1Connector(Dialer& dialer, Tickets& tickets)
    : dialer_(dialer),
      tickets_(tickets),
      settings_(dialer.settings()),
      extended_security_(settings_.login.security == Security::ntlmssp ||
                         settings_.login.security == Security::krb5 ||
                         settings_.login.security == Security::none) {}

std::uint16_t Smb1Connector::base_flags2() const {
    using namespace header_flag2;
    std::uint16_t flags = long_names | knows_eas | is_long_name | nt_status;
    if (settings_.unicode) flags |= unicode;
    if (extended_security_) flags |= extended_security;
    if (settings_.login.require_signing) flags |= signature;
    return flags;
}

Task<ConnectionPtr> Smb1Connector::negotiate_on(Dialed dialed, Duration limit) {
    const auto connection =
        std::make_shared<Smb1Connection>(std::move(dialed.stream), dialer_.code_page());
    connection->set_flags2(base_flags2());
    Task<Reply> call = connection->call(negotiate_request());
    const Reply reply = co_await handshake_step(limit, connection, std::move(call));

    connection->server = decode_negotiate(reply, dialer_.code_page(), wall_clock());
    Smb1Facts& facts = connection->server.facts;
    dialer_.describe(dialed, facts);
    if (settings_.unicode && facts.has(Capability::unicode)) connection->use_unicode();
    connection->set_flags2(flags2_for(facts, connection->text(), settings_.login.require_signing));
    connection->set_limits(facts.max_requests, facts.max_buffer);
    co_return connection;
}

// A server without SMB1 hangs up or accepts no dialect. Offering it SMB2 shows whether that is why.
Task<bool> Smb1Connector::answers_in_smb2(Endpoint endpoint) {
    Result<Dialed> dialed = co_await attempt(dialer_.dial_again(endpoint));
    if (!dialed) co_return false;
    const auto connection =
        std::make_shared<Smb1Connection>(std::move(dialed->stream), dialer_.code_page());
    connection->set_flags2(base_flags2());
    Task<Reply> call = connection->call(smb2_negotiate_request());
    const Result<Reply> answer =
        co_await attempt(handshake_step(step_limit(Patience::brief), connection, std::move(call)));
    co_return answer.failed_with(Cause::no_smb1);
}

Task<ConnectionPtr> Smb1Connector::negotiate(Patience patience) {
    const Dialer::Negotiator negotiator = [this](Dialed dialed, Duration limit) {
        return negotiate_on(std::move(dialed), limit);
    };
    Result<ConnectionPtr> connection = co_await attempt(dialer_.connect(patience, negotiator));
    const std::optional<Endpoint> refuser = dialer_.refused_by();
    if (connection || !refuser) co_return connection.take();
    Error error = connection.error();
    const bool refused_smb1 = error.code() == ECONNRESET || error.cause() == Cause::no_smb1;
    if (refused_smb1 && !dialer_.last_endpoint()) {
        const bool smb2 = co_await answers_in_smb2(*refuser);
        const std::string advice = "it speaks only SMB2 or later; use mount -t cifs";
        const std::string guess = "; if it speaks only SMB2 or later, use mount -t cifs";
        error = smb2 ? Error(EPROTONOSUPPORT, advice, Cause::no_smb1)
                     : Error(error.code(), error.what() + guess, error.cause());
    }
    throw failed_step("cannot negotiate with " + dialer_.server(), error);
}

Task<ConnectionPtr> Smb1Connector::establish_as(Credentials account, TargetName name,
                                                Patience patience) {
    target_was_named_ = false;
    const ConnectionPtr negotiated = co_await negotiate(patience);
    auto& connection = static_cast<Smb1Connection&>(*negotiated);
    const std::string who = settings_.login.security == Security::krb5 ? "with Kerberos"
                            : account.user.empty()                     ? "anonymously"
                                                   : "as " + settings_.login.shown(account.user);
    LoginPlan plan{settings_.login,
                   std::move(account),
                   dialer_.workstation(),
                   nullptr,
                   name == TargetName::sent ? "cifs/" + dialer_.server() : "",
                   [this] { target_was_named_ = true; }};
    try {
        check_server(settings_.login, connection.facts());
        if (settings_.login.security == Security::krb5)
            plan.ticket = co_await tickets_.fetch_for_login();
        co_await handshake_step(login_limit, negotiated, log_in(connection, plan));
    } catch (const Error& error) {
        throw failed_step(fmt::format("cannot log in to {} {}", dialer_.server(), who), error);
    }
    co_return negotiated;
}

Task<ConnectionPtr> Smb1Connector::establish(Credentials credentials, Patience patience) {
    const Security security = settings_.login.security;
    // Windows tells its Guest account from an anonymous login, and gives the latter no files. Samba
    // may know only the latter.
    const bool guest = !credentials.names_a_user() && credentials.password.empty();
    if (credentials.user.empty()) credentials.user = "guest";
    if (security == Security::none || (guest && guest_is_anonymous_)) credentials = {};
    for (TargetName name = TargetName::sent;;) {
        Result<ConnectionPtr> connection =
            co_await attempt(establish_as(credentials, name, patience));
        const bool named = target_was_named_ && !credentials.user.empty();
        if (connection) {
            guest_is_anonymous_ = credentials.user.empty();
            target_name_accepted_ |= named;
        }
        if (connection || security == Security::krb5) co_return connection.take();
        if (!extended_security_ && asks_for_extended_security(connection.error())) {
            extended_security_ = true;
        } else if (named && !target_name_accepted_ &&
                   status_of(connection.error()) == Status::access_denied) {
            // Windows can be set to check a target name only if there is one. It then denies an
            // alias or a forwarded address, though the password is right.
            name = TargetName::omitted;
        } else if (guest && !credentials.user.empty() && connection.error().status() != 0 &&
                   !is_temporary(connection.error())) {
            credentials = {};
        } else {
            co_return connection.take();
        }
    }
}

Task<Error> Smb1Connector::explain_denial(Error failure) {
    const std::string advice = "; if it requires the encryption of SMB3, use mount -t cifs -o seal";
    const bool explained = std::string_view(failure.what()).ends_with(advice);
    if (status_of(failure) != Status::access_denied || explained || !dialer_.last_endpoint())
        co_return failure;
    if (!can_encrypt_) {
        Result<Dialed> dialed = co_await attempt(dialer_.dial_again(*dialer_.last_endpoint()));
        if (!dialed) co_return failure;
        const bool offered =
            co_await offers_smb3_encryption(*dialed->stream, step_limit(Patience::brief));
        can_encrypt_ = offered;
    }
    if (can_encrypt_ != true) co_return failure;
    failure = Error(failure.code(), failure.what() + advice, failure.cause(), failure.status());
    co_return failure;
}

}  // namespace cifsfuse::proto::smb1
