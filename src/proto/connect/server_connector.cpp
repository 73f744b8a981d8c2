#include "proto/connect/server_connector.h"

#include <fmt/format.h>

#include "base/text.h"
#include "proto/session/outage.h"

namespace cifsfuse::proto {

namespace {

constexpr Duration login_limit = 25s;  // the server may have to ask a domain controller

bool is_guest(const Credentials& credentials) {
    return !credentials.names_a_user() && credentials.password.empty();
}

Task<> log_in_on(Connection& connection, const LoginPlan& plan) {
    if (is_smb1(connection.facts().dialect))
        return smb1::log_in(static_cast<smb1::Smb1Connection&>(connection), plan);
    return static_cast<smb2::Smb2Connection&>(connection).log_in(plan);
}

}  // namespace

ServerConnector::ServerConnector(Dialer& dialer, Tickets& tickets)
    : dialer_(dialer),
      tickets_(tickets),
      login_(dialer.settings().login),
      negotiator_(dialer, login_) {}

// Windows tells its Guest account from an anonymous login, and gives the latter no files. Samba may
// know only the latter.
Credentials ServerConnector::account_for(Credentials credentials) const {
    if (login_.security == Security::none || (is_guest(credentials) && guest_is_anonymous_))
        return {};
    if (credentials.user.empty()) credentials.user = "guest";
    return credentials;
}

Task<LoginPlan> ServerConnector::plan_for(Credentials account, TargetName name) {
    LoginPlan plan{login_,
                   std::move(account),
                   dialer_.workstation(),
                   nullptr,
                   name == TargetName::sent ? "cifs/" + dialer_.server() : "",
                   [this] { target_was_named_ = true; }};
    if (login_.security == Security::krb5) plan.ticket = co_await tickets_.fetch_for_login();
    co_return plan;
}

// Before any secret is sent.
void ServerConnector::check_server(const ServerFacts& server) const {
    if (is_smb1(server.dialect))
        smb1::check_server(login_, static_cast<const smb1::Smb1Facts&>(server));
    if (login_.require_encryption && !server.can_encrypt) {
        throw Error(EOPNOTSUPP,
                    "encryption is required, but the server does not offer it; enable it there, or "
                    "drop seal");
    }
}

Task<ConnectionPtr> ServerConnector::establish_as(Credentials account, TargetName name,
                                                  Patience patience) {
    target_was_named_ = false;
    latest_name_.clear();
    const ConnectionPtr connection = co_await negotiate(patience);
    latest_ = connection->facts();
    const std::string who = login_.security == Security::krb5 ? "with Kerberos"
                            : account.user.empty()            ? "anonymously"
                                                              : "as " + login_.shown(account.user);
    try {
        check_server(connection->facts());
        const LoginPlan plan = co_await plan_for(std::move(account), name);
        co_await handshake_step(login_limit, connection, log_in_on(*connection, plan));
    } catch (const Error& error) {
        latest_name_ = upper_case(connection->facts().computer_name);
        throw failed_step(fmt::format("cannot log in to {} {}", dialer_.server(), who), error);
    }
    latest_name_ = upper_case(connection->facts().computer_name);
    co_return connection;
}

std::optional<std::string> ServerConnector::stranger() const {
    if (first_name_.empty() || latest_name_.empty() || latest_name_ == first_name_)
        return std::nullopt;
    return latest_name_;
}

Task<bool> ServerConnector::is_first_server_back() {
    Task<ConnectionPtr> visit = establish_as(Credentials(), TargetName::omitted, Patience::brief);
    Result<ConnectionPtr> connection = co_await attempt(std::move(visit));
    if (connection) (*connection)->close(Error(ECANCELED));
    co_return latest_name_ == first_name_;
}

Task<ConnectionPtr> ServerConnector::establish(Credentials credentials, Patience patience) {
    const bool guest = is_guest(credentials);
    Credentials account = account_for(std::move(credentials));
    for (TargetName name = TargetName::sent;;) {
        Result<ConnectionPtr> connection = co_await attempt(establish_as(account, name, patience));
        const bool named = target_was_named_ && !account.user.empty();
        if (connection) {
            guest_is_anonymous_ = account.user.empty();
            target_name_accepted_ |= named;
            if (first_name_.empty()) first_name_ = latest_name_;
            // Our own server may be unable to match what a stranger offers.
            if (!stranger()) settle_on((*connection)->facts());
        }
        if (connection || login_.security == Security::krb5) co_return connection.take();
        const Error& failure = connection.error();
        if (latest_ && is_smb1(latest_->dialect) && negotiator_.smb1().steps_up_after(failure))
            continue;
        if (named && !target_name_accepted_ && status_of(failure) == Status::access_denied) {
            // Windows can be set to check a target name only if there is one. It then denies an
            // alias or a forwarded address, though the password is right.
            name = TargetName::omitted;
        } else if (guest && !account.user.empty() && failure.status() != 0 &&
                   !is_temporary(failure)) {
            account = {};
        } else {
            co_return connection.take();
        }
    }
}

void ServerConnector::settle_on(const ServerFacts& server) {
    negotiator_.settle_on(server.dialect);
    login_.require_signing |= server.signing;
    login_.require_encryption |= !server.cipher.empty();
}

void ServerConnector::on_login_change() {
    login_ = dialer_.settings().login;
    guest_is_anonymous_ = target_name_accepted_ = false;
}

// Only SMB2 lets a session go on after it has expired.
Task<> ServerConnector::log_in_again(ConnectionPtr connection, Credentials credentials) {
    const TargetName name = target_name_accepted_ ? TargetName::sent : TargetName::omitted;
    const LoginPlan plan = co_await plan_for(account_for(std::move(credentials)), name);
    co_await handshake_step(login_limit, connection,
                            dynamic_cast<smb2::Smb2Connection&>(*connection).log_in_again(plan));
}

Task<Error> ServerConnector::explain_denial(Error failure) {
    const bool chose_dialect = dialer_.settings().dialects != DialectRange();
    const std::string advice = fmt::format("; if it requires the encryption of SMB3, {}",
                                           chose_dialect ? "drop vers= and add seal" : "add seal");
    const bool explained = std::string_view(failure.what()).ends_with(advice);
    if (status_of(failure) != Status::access_denied || explained || !latest_ ||
        latest_->dialect >= Dialect::smb300)
        co_return failure;
    const std::optional<ServerFacts> best = co_await negotiator_.best_offer();
    if (!best || !best->can_encrypt) co_return failure;
    const Cause cause = failure.cause() == Cause::other && !chose_dialect ? Cause::needs_encryption
                                                                          : failure.cause();
    failure = Error(failure.code(), failure.what() + advice, cause, failure.status());
    co_return failure;
}

}  // namespace cifsfuse::proto
