#include "proto/session/session.h"

#include <algorithm>

#include "base/log.h"

namespace cifsfuse::proto {

namespace {

constexpr Duration logoff_limit = 1s;
constexpr Duration refusal_retry = 3s;
constexpr int attempts_per_patient_one = 8;
// A server that keeps hanging up sooner than this is not redialled at full speed.
constexpr Duration short_life = 100ms;
constexpr int free_short_lives = 8;

bool can_lock_account(Security security, const Credentials& credentials) {
    return security != Security::krb5 && security != Security::none &&
           (credentials.names_a_user() || !credentials.password.empty());
}

}  // namespace

Session::Session(std::string server, ServerSettings settings,
                 const ConnectorFactory& make_connector)
    : server_(std::move(server)),
      settings_(std::move(settings)),
      keepalive_(Liveness(settings_.echo_interval, settings_.timeout),
                 [this](Liveness::Verdict verdict) { on_verdict(verdict); }),
      dialer_(server_, settings_, keepalive_),
      tickets_(server_, settings_.login.ticket_owner, keepalive_),
      connector_(make_connector(dialer_, tickets_)),
      passwords_(settings_.login) {}

Session::~Session() {
    if (!connection_) return;
    connection_->observe(nullptr);
    connection_->close(Error(ECANCELED));
}

Task<std::shared_ptr<Session>> Session::connect(std::string server, ServerSettings settings,
                                                ConnectorFactory make_connector) {
    auto session =
        std::make_shared<Session>(std::move(server), std::move(settings), make_connector);
    co_await session->open();
    co_return session;
}

Task<ConnectionPtr> Session::probe(std::string server, ServerSettings settings,
                                   ConnectorFactory make_connector) {
    Session session(std::move(server), std::move(settings), make_connector);
    ConnectionPtr connection = co_await session.connector_->negotiate(Patience::patient);
    connection->close(Error(ECANCELED));
    co_return connection;
}

Task<> Session::open() {
    const Instant give_up = now() + settings_.retry;
    for (int failures = 1;; ++failures) {
        Result<ConnectionPtr> connection =
            co_await attempt(connector_->establish(passwords_.current(), Patience::patient));
        if (connection) {
            adopt(connection.take());
            break;
        }
        if (connection.failed_with(Cause::login_rejected)) {
            passwords_.rejected();
            if (passwords_.has_untried()) continue;
        }
        if (!is_temporary(connection.error()) || now() >= give_up) {
            const Error failure = co_await explain_denial(connection.error());
            throw Error(failure);
        }
        log::debug("{}", connection.error().what());
        co_await sleep_for(std::min(back_off(failures), give_up - now()));
    }
    if (connection_->facts().guest && settings_.login.security != Security::none &&
        passwords_.current().names_a_user()) {
        log::warning("{} let {} in only as a guest; check the user name and password", server_,
                     settings_.login.shown(passwords_.current().user));
    }
}

void Session::adopt(ConnectionPtr connection) {
    if (connection_) {
        earlier_ = counters();
        ++earlier_.reconnects;
    }
    connection_ = std::move(connection);
    connected_at_ = now();
    outage_.reset();
    outwaited_stranger_ = false;
    passwords_.accepted();
    keepalive_.with_liveness([](Liveness& liveness, Instant time) { liveness.connected(time); });
    renewal_.cancel();
    if (settings_.login.security == Security::krb5) {
        renewal_.spawn(tickets_.keep_fresh(connection_));
    }
    connection_->observe(this);
    // It may have closed just behind the login's reply.
    if (!connection_->is_open()) on_closed(connection_->close_reason());
    notify();
}

Task<> Session::close() {
    if (std::exchange(closing_, true)) co_return;
    recovery_.cancel();
    renewal_.cancel();
    const ConnectionPtr connection = connection_;
    const Error closed(EHOSTDOWN, "the session with " + server_ + " has been closed",
                       Cause::host_down);
    if (health().silence < logoff_limit) {
        Timer limit;
        limit.set(logoff_limit, [&] { connection->close(closed); });
        co_await best_effort(connection->log_off());
    }
    connection->close(closed);
    outage_ = {now(), closed.what(), closed};
    notify();
}

void Session::change_login(Login login) {
    if (closing_) return;
    recovery_.cancel();
    settings_.login = std::move(login);
    passwords_ = Passwords(settings_.login);
    connector_->on_login_change();
    login_is_new_ = true;
    if (outage_) {
        outage_ = {now(), outage_->reason, std::nullopt};
        recovery_.spawn(reconnect());
    } else {
        connection_->close(Error(ECONNRESET, "its login has been changed"));
    }
    for (LinkObserver* observer : observers_) observer->on_login_change();
}

void Session::report_refused_password() const {
    if (settings_.on_password_refused) settings_.on_password_refused(server_);
}

LinkHealth Session::health() const {
    const Duration offset = connection_->facts().clock_offset;
    if (outage_) return {false, now() - outage_->since, false, offset};
    return keepalive_.with_liveness([&](const Liveness& liveness, Instant time) {
        return LinkHealth{true, liveness.silence(time), liveness.oplocks_trusted(time), offset,
                          liveness.unconfirmed(time)};
    });
}

bool Session::login_rejected() const {
    return outage_ && outage_->refusal && outage_->refusal->cause() == Cause::login_rejected;
}

SessionCounters Session::counters() const {
    SessionCounters total = connection_->counters();
    total.reconnects = earlier_.reconnects;
    total.requests += earlier_.requests;
    total.bytes_sent += earlier_.bytes_sent;
    total.bytes_received += earlier_.bytes_received;
    return total;
}

bool Session::confirm_oplocks() {
    if (health().oplocks_trusted) return true;
    connection_->echo();
    awaiting_trust_ = true;
    return false;
}

void Session::notify() {
    for (LinkObserver* observer : observers_) observer->on_link_change();
}

void Session::on_traffic(const Traffic& traffic) {
    keepalive_.with_liveness(
        [&](Liveness& liveness, Instant time) { liveness.note(traffic, time); });
    if (traffic.answered && std::exchange(awaiting_trust_, false)) notify();
}

void Session::on_verdict(Liveness::Verdict verdict) {
    using enum Liveness::Verdict;
    if (outage_) return;
    const bool uploading = connection_->upload_advanced();
    // Something may have come since the keepalive thread looked.
    const auto latest = keepalive_.with_liveness([&](Liveness& liveness, Instant time) {
        if (uploading) liveness.progressed(time);
        return liveness.verdict(time);
    });
    if (latest == silent || latest == overdue) {
        connection_->close(Error(
            ETIMEDOUT, latest == silent ? "it stopped answering" : "it left a request unanswered"));
    } else if (verdict == probe) {
        connection_->echo();
    }
}

void Session::on_session_expired() {
    renewal_.spawn(revive_session());
}

Task<> Session::revive_session() {
    const ConnectionPtr connection = connection_;
    co_await WaitQueue::yield();  // the connection is in the middle of a reply
    const Result<void> revived =
        co_await attempt(connector_->log_in_again(connection, passwords_.current()));
    if (!revived) connection->close(revived.error());
}

void Session::on_closed(const Error& reason) {
    outage_ = {now() - health().silence, reason.what(), std::nullopt};
    keepalive_.with_liveness([](Liveness& liveness, Instant) { liveness.disconnected(); });
    notify();
    if (closing_) return;
    if (!login_is_new_)
        log::warning("lost the connection to {}: {}; reconnecting", server_, reason.what());
    recovery_.spawn(reconnect());
}

Task<> Session::reconnect() {
    short_lives_ = now() - connected_at_ < short_life ? short_lives_ + 1 : 0;
    Duration pause{};
    if (short_lives_ > free_short_lives) pause = back_off(short_lives_ - free_short_lives);
    co_await sleep_for(pause);
    renewal_.cancel();
    for (int failures = 0;; ++failures) {
        Result<ConnectionPtr> connection = co_await attempt(connect_again(failures));
        if (connection) {
            if (!std::exchange(login_is_new_, false))
                log::info("reconnected to {} after {:.1f} s", server_,
                          std::chrono::duration<double>(health().silence).count());
            co_return adopt(connection.take());
        }
        co_await wait_after(connection.error(), failures);
    }
}

Task<ConnectionPtr> Session::connect_again(int failures) {
    const bool patient = (failures + 1) % attempts_per_patient_one == 0;
    ConnectionPtr connection = co_await connector_->establish(
        passwords_.current(), patient ? Patience::patient : Patience::brief);
    const ServerFacts& before = connection_->facts();
    if (connection->facts().guest && !before.guest && passwords_.current().names_a_user()) {
        throw Error(EACCES, server_ + " now takes this user for a guest; has the password changed?",
                    Cause::login_rejected);
    }
    co_return connection;
}

Task<> Session::wait_after(Error failure, int failures) {
    log::debug("{}", failure.what());
    Outage& outage = outage_.value();
    // A server that answers and will not do is news; one that is still away is not.
    const bool is_news = std::exchange(outage.reason, failure.what()) != failure.what();
    if (is_news && is_mismatch(failure)) log::warning("{}", failure.what());
    const std::function<void()> refuse = [&] {
        if (!outage.refusal) {
            log::error("{}", failure.what());
            if (!passwords_.current().password.empty()) report_refused_password();
        }
        outage.refusal = Error(EACCES, failure.what(), Cause::login_rejected);
        notify();
    };
    if (failure.cause() != Cause::login_rejected) {
        outage.refusal.reset();
        co_await sleep_for(back_off(failures));
    } else if (!can_lock_account(settings_.login.security, passwords_.current())) {
        refuse();
        co_await sleep_for(refusal_retry);
    } else if (connector_->stranger() && !outwaited_stranger_) {
        co_await wait_out_stranger(connector_->stranger().value());
    } else {
        co_await passwords_.wait_after_rejection(keepalive_, refuse);
        outage.refusal.reset();
    }
}

// Another server's rejection says nothing about the password. It may be ours under a new name
// though, so it gets no more tries than ours, and the count starts afresh only once in an outage.
Task<> Session::wait_out_stranger(std::string name) {
    bool gave_up = false;
    const std::function<void()> give_up = [&] {
        gave_up = true;
        log::error(
            "{} is not the server or disk that was mounted: it is called {}, and rejects the "
            "password. Waiting for that one; to accept a replacement, unmount and mount again",
            server_, name);
    };
    Task<> waiting = started(passwords_.wait_after_rejection(keepalive_, give_up));
    for (int looks = 0; !waiting.done(); ++looks) {
        co_await sleep_for(back_off(looks));
        if (gave_up) outwaited_stranger_ = co_await connector_->is_first_server_back();
        if (!outwaited_stranger_) continue;
        passwords_.accepted();
        co_return;
    }
    co_await waiting;
}

}  // namespace cifsfuse::proto
