#include "proto/connect/session_pool.h"

#include "base/log.h"
#include "base/off_loop.h"
#include "base/text.h"
#include "proto/connect/dialects.h"

namespace cifsfuse::proto {

namespace {

void settle_security(Login& login, const Host& host) {
    login.security = login.credentials.consent.value_or(login.security);
    if (host.referred && is_weaker_than_ntlmv2(login.security)) login.security = Security::ntlmssp;
}

void use_credentials(Login& login, const Host& host, const Credentials& credentials) {
    login.credentials = credentials;
    settle_security(login, host);
}

bool is_out_of_reach(const Error& failure) {
    return failure.cause() == Cause::name_not_found || failure.cause() == Cause::unreachable;
}

ConnectionState state_of(const Session& session) {
    if (session.login_rejected()) return ConnectionState::login_rejected;
    return session.health().connected ? ConnectionState::connected : ConnectionState::reconnecting;
}

ConnectionStatus describe_connection(const Session& session) {
    const SessionCounters counters = session.counters();
    ConnectionStatus status{.server = session.server(),
                            .state = state_of(session),
                            .dialect = std::string(name_of(session.facts().dialect)),
                            .login = session.facts().login,
                            .signing = session.facts().signing,
                            .reconnects = counters.reconnects,
                            .cipher = session.facts().cipher};
    if (counters.round_trip > Duration::zero()) status.round_trip = counters.round_trip;
    return status;
}

}  // namespace

ServerSettings settings_for(const Host& host, const ClientSettings& chosen) {
    ServerSettings settings = chosen.server;
    Login& login = settings.login;
    if (host.browsed || host.referred) {
        settings.address.clear();
        settings.listed_address = host.seen_at;
        settings.server_netbios_name.clear();
        settings.retry = {};
    }
    if (host.browsed) {
        login.credentials = {};
        login.user_label.clear();
        login.second_password.reset();
        login.reload = nullptr;
        if (chosen.stored_credentials) {
            login.reload = [stored = chosen.stored_credentials, name = host.name] {
                return stored(name);
            };
        }
    }
    login.require_encryption |= host.sealed;
    settle_security(login, host);
    return settings;
}

ServerSettings anonymous(ServerSettings settings) {
    settings.login = {.security = Security::none,
                      .require_signing = settings.login.require_signing,
                      .require_encryption = settings.login.require_encryption};
    settings.retry = {};
    return settings;
}

SessionPool::Slot& SessionPool::slot_for(const Host& host) {
    const std::string wanted = upper_case(host.name);
    for (Slot& slot : slots_) {
        if (slot.host.browsed == host.browsed && slot.host.sealed == host.sealed &&
            upper_case(slot.host.name) == wanted)
            return slot;
    }
    Slot& slot = slots_.emplace_back();
    slot.host = host;
    return slot;
}

Task<std::shared_ptr<Session>> SessionPool::get(Host host) {
    Slot& slot = slot_for(host);
    const bool just_failed = slot.failure && now() - slot.failed_at < failure_memory_;
    if (!slot.session && !slot.connecting && !just_failed) {
        attempts_.spawn(connect(slot, std::move(host)));
    }
    while (slot.connecting) co_await slot.settled.wait();
    if (!slot.session && !slot.failure) co_return co_await get(slot.host);  // it was dropped
    if (!slot.session) throw Error(slot.failure.value());
    co_return slot.session;
}

void SessionPool::drop_if_unused(const Host& host) {
    Slot& slot = slot_for(host);
    if (slot.session.use_count() == 1 && !slot.session->login_rejected()) slot.session.reset();
}

Task<bool> SessionPool::is_responsive(Host host, Duration limit) {
    Result<std::shared_ptr<Session>> session = co_await attempt(within(limit, get(host)));
    if (!session) co_return false;
    const LinkHealth health = (*session)->health();
    co_return health.connected&& health.silence < limit;
}

Task<> SessionPool::connect(Slot& slot, Host host) {
    slot.connecting = true;
    try {
        const unsigned changes = login_changes_;
        slot.session = co_await log_in(slot, host);
        if (changes != login_changes_) apply_login(slot);
    } catch (const Error& failure) {
        // The user hears of the server that they named from whoever asked for it.
        const bool is_news = !slot.failure || slot.failure->cause() != failure.cause();
        if (is_news && (host.browsed || host.referred)) log::warning("{}", failure.what());
        slot.failure = failure;
        slot.failed_at = now();
    }
    slot.connecting = false;
    slot.settled.wake_all();
}

Task<std::shared_ptr<Session>> SessionPool::log_in(Slot& slot, const Host& host) {
    ServerSettings settings = current_settings(host);
    Login& login = settings.login;
    if (login.reload && (host.browsed || host.referred)) {
        std::optional<Credentials> current = co_await off_loop(login.reload);
        if (current) use_credentials(login, host, *current);
    }
    slot.has_login = login.credentials != Credentials();
    if (slot.rejected && slot.rejected->credentials == login.credentials &&
        slot.rejected->security == login.security) {
        throw Error(EACCES, host.name + " has rejected this password", Cause::login_rejected);
    }

    Result<std::shared_ptr<Session>> session = co_await attempt(open_session(host.name, settings));
    // Anyone can claim a name in a survey, so that address is for guests only.
    const bool guest = login.credentials.password.empty();
    if (!session && is_out_of_reach(session.error()) && guest && !host.seen_at.empty()) {
        settings.address = host.seen_at;
        login.reload = nullptr;
        session = co_await attempt(open_session(host.name, settings));
        slot.at_claimed_address = static_cast<bool>(session);
    }
    if (session.failed_with(Cause::login_rejected) && login.credentials != Credentials()) {
        slot.rejected = login;
        if (host.browsed && settings.on_password_refused) settings.on_password_refused(host.name);
    }
    co_return session.take();
}

ServerSettings SessionPool::current_settings(const Host& host) const {
    ServerSettings settings = settings_for(host, settings_);
    const auto given = given_.find(upper_case(host.name));
    if (host.browsed && given != given_.end()) {
        use_credentials(settings.login, host, given->second);
        settings.login.reload = nullptr;
    }
    return settings;
}

void SessionPool::change_login(const Credentials& credentials) {
    Login& login = settings_.server.login;
    login.second_password.reset();
    login.reload = nullptr;
    login.credentials = credentials;
    ++login_changes_;
    for (Slot& slot : slots_) {
        if (!slot.host.browsed) apply_login(slot);
    }
}

void SessionPool::change_login(const std::string& host, const Credentials& credentials) {
    given_.insert_or_assign(upper_case(host), credentials);
    ++login_changes_;
    for (Slot& slot : slots_) {
        if (slot.host.browsed && upper_case(slot.host.name) == upper_case(host)) apply_login(slot);
    }
}

void SessionPool::apply_login(Slot& slot) {
    slot.failed_at = now() - failure_memory_;
    slot.rejected.reset();
    if (!slot.session || slot.at_claimed_address) return;
    Login login = current_settings(slot.host).login;
    slot.has_login = login.credentials != Credentials();
    const bool same = login.credentials == slot.session->settings().login.credentials;
    if (!same || slot.session->login_rejected()) slot.session->change_login(std::move(login));
}

BrowsedHost SessionPool::describe_browsed(const std::string& name) const {
    BrowsedHost known;
    for (const Slot& slot : slots_) {
        if (!slot.host.browsed || upper_case(slot.host.name) != upper_case(name)) continue;
        if (!slot.host.seen_at.empty()) known.listed_address = slot.host.seen_at;
        known.has_login |= slot.has_login;
        if (slot.session) known.user = slot.session->settings().login.credentials.user;
    }
    return known;
}

std::vector<ConnectionStatus> SessionPool::status() const {
    std::vector<ConnectionStatus> all;
    for (const Slot& slot : slots_) {
        if (slot.session) {
            all.push_back(describe_connection(*slot.session));
        } else if (slot.connecting) {
            all.push_back({.server = slot.host.name, .state = ConnectionState::connecting});
        } else if (slot.failure && slot.failure->cause() == Cause::login_rejected) {
            all.push_back({.server = slot.host.name, .state = ConnectionState::login_rejected});
        }
    }
    return all;
}

Task<> SessionPool::close_all() {
    TaskGroup closing;
    for (const Slot& slot : slots_) {
        if (slot.session) closing.spawn(slot.session->close());
    }
    co_await closing.join();
}

}  // namespace cifsfuse::proto
