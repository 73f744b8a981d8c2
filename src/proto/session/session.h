// A login on one server: its present connection, and the one state machine that replaces that after
// an outage. It belongs to the loop's thread.
#pragma once

#include <list>
#include <memory>
#include <string>

#include "proto/api/settings.h"
#include "proto/api/share.h"
#include "proto/session/connector.h"
#include "proto/session/outage.h"
#include "proto/session/passwords.h"
#include "proto/wire/strings.h"

namespace cifsfuse::proto {

// A tree's view of its session.
class LinkObserver {
public:
    virtual ~LinkObserver() = default;
    // The link went down, came up, was refused, or is trusted again. This must only take note.
    virtual void on_link_change() = 0;
    virtual void on_login_change() = 0;
};

class Session final : ConnectionObserver {
public:
    // Connects and logs in. A failure names the step, the cause and what to try.
    static Task<std::shared_ptr<Session>> connect(std::string server, ServerSettings settings,
                                                  ConnectorFactory make_connector);
    // Connects, negotiates and hangs up. It sends no credentials.
    static Task<ConnectionPtr> probe(std::string server, ServerSettings settings,
                                     ConnectorFactory make_connector);

    // Only for those two.
    Session(std::string server, ServerSettings settings, const ConnectorFactory& make_connector);
    // Hangs up without waiting for anything.
    ~Session() override;

    [[nodiscard]] const std::string& server() const { return server_; }
    [[nodiscard]] const ServerSettings& settings() const { return settings_; }
    // Those of the latest login, also during an outage.
    [[nodiscard]] const ServerFacts& facts() const { return connection_->facts(); }
    // For names and paths: UTF-16 if that was negotiated, otherwise the code page.
    [[nodiscard]] const TextCodec& text() const { return connection_->text(); }
    // For the dialect's own use. It is closed during an outage.
    [[nodiscard]] const ConnectionPtr& connection() const { return connection_; }
    [[nodiscard]] LinkHealth health() const;
    // Whether the link is down because the server no longer takes the credentials.
    [[nodiscard]] bool login_rejected() const;
    [[nodiscard]] SessionCounters counters() const;

    // Names encryption as a possible cause of a denial, if the server has it. Finding that out
    // takes a second connection, once.
    Task<Error> explain_denial(Error failure) {
        return connector_->explain_denial(std::move(failure));
    }

    // Reconnects as someone else. Its trees and files carry on as after an outage.
    void change_login(Login login);

    // Logs off, waiting at most a second, and hangs up for good. It never throws. What waits for
    // the link then fails with Cause::host_down.
    Task<> close();

private:
    // For its trees.
    friend class Tree;
    void subscribe(LinkObserver& observer) { observers_.push_back(&observer); }
    void unsubscribe(LinkObserver& observer) { observers_.remove(&observer); }
    [[nodiscard]] const std::optional<Outage>& outage() const { return outage_; }
    [[nodiscard]] Keepalive& keepalive() { return keepalive_; }
    void report_refused_password() const;
    // If oplocks are not trusted, asks the server for an answer and tells the observers when it
    // has come.
    bool confirm_oplocks();

    void on_traffic(const Traffic& traffic) override;
    void on_session_expired() override;
    void on_closed(const Error& reason) override;
    void on_verdict(Liveness::Verdict verdict);

    Task<> open();
    void adopt(ConnectionPtr connection);
    void notify();
    Task<> revive_session();
    Task<> reconnect();
    Task<ConnectionPtr> connect_again(int failures);
    Task<> wait_after(Error failure, int failures);
    Task<> wait_out_stranger(std::string name);

    std::string server_;
    ServerSettings settings_;
    mutable Keepalive keepalive_;  // even a look at it takes its lock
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
