// The inside of a Session: its present connection, and the one state machine that replaces it.
#pragma once

#include <list>

#include "proto/session/outage.h"
#include "proto/session/passwords.h"
#include "proto/session/session.h"

namespace cifsfuse::proto {

// A tree's view of its session.
class LinkObserver {
public:
    virtual ~LinkObserver() = default;
    // The link went down, came up, was refused, or is trusted again. This must only take note.
    virtual void on_link_change() = 0;
    virtual void on_login_change() = 0;
};

class Session::Link final : ConnectionObserver {
public:
    Link(std::string server, ServerSettings settings, const ConnectorFactory& make_connector);
    ~Link() override;

    Task<ConnectionPtr> probe();
    Task<> open();
    Task<> close();
    void change_login(Login login);
    void report_refused_password() const;
    Task<Error> explain_denial(Error failure) {
        return connector_->explain_denial(std::move(failure));
    }

    void subscribe(LinkObserver& observer) { observers_.push_back(&observer); }
    void unsubscribe(LinkObserver& observer) { observers_.remove(&observer); }

    [[nodiscard]] const std::string& server() const { return server_; }
    [[nodiscard]] const ServerSettings& settings() const { return settings_; }
    // The latest, which is closed during an outage.
    [[nodiscard]] const ConnectionPtr& connection() const { return connection_; }
    [[nodiscard]] const std::optional<Outage>& outage() const { return outage_; }
    [[nodiscard]] Keepalive& keepalive() { return keepalive_; }
    [[nodiscard]] LinkHealth health();
    [[nodiscard]] SessionCounters counters() const;

    // If oplocks are not trusted, asks the server for an answer and tells the observers when it
    // has come.
    bool confirm_oplocks();

private:
    void on_traffic(const Traffic& traffic) override;
    void on_session_expired() override;
    void on_closed(const Error& reason) override;
    void on_verdict(Liveness::Verdict verdict);

    void adopt(ConnectionPtr connection);
    void notify();
    Task<> revive_session();
    Task<> reconnect();
    Task<ConnectionPtr> connect_again(int failures);
    Task<> wait_after(Error failure, int failures);
    Task<> wait_out_stranger(std::string name);

    std::string server_;
    ServerSettings settings_;
    Keepalive keepalive_;
    Dialer dialer_;
    Tickets tickets_;
    std::unique_ptr<Connector> connector_;
    Passwords passwords_;

    ConnectionPtr connection_;
    Instant connected_at_;
    int short_lives_ = 0;
    std::optional<Outage> outage_;
    bool closing_ = false;
    bool login_is_new_ = false;        // so the outage is of our own making, and no news
    bool outwaited_stranger_ = false;  // in this outage
    bool awaiting_trust_ = false;
    SessionCounters earlier_;  // of the connections before this one
    std::list<LinkObserver*> observers_;

    TaskGroup renewal_;
    TaskGroup recovery_;
};

}  // namespace cifsfuse::proto
