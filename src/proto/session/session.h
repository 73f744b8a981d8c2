// A login on one server, kept alive and restored after outages. It belongs to the loop's thread.
#pragma once

#include <memory>
#include <string>

#include "proto/api/settings.h"
#include "proto/api/share.h"
#include "proto/session/connector.h"
#include "proto/wire/strings.h"

namespace cifsfuse::proto {

class Session {
public:
    // Connects and logs in. A failure names the step, the cause and what to try.
    static Task<std::shared_ptr<Session>> connect(std::string server, ServerSettings settings,
                                                  ConnectorFactory make_connector);
    // Connects, negotiates and hangs up. It sends no credentials.
    static Task<ConnectionPtr> probe(std::string server, ServerSettings settings,
                                     ConnectorFactory make_connector);

    class Link;
    explicit Session(std::unique_ptr<Link> link);
    // Hangs up without waiting for anything.
    ~Session();

    [[nodiscard]] const std::string& server() const;
    [[nodiscard]] const ServerSettings& settings() const;
    // Those of the latest login, also during an outage.
    [[nodiscard]] const ServerFacts& facts() const;
    // For names and paths: UTF-16 if that was negotiated, otherwise the code page.
    [[nodiscard]] const TextCodec& text() const;
    // For the dialect's own use. It is closed during an outage.
    [[nodiscard]] const ConnectionPtr& connection() const;
    [[nodiscard]] LinkHealth health() const;
    // Whether the link is down because the server no longer takes the credentials.
    [[nodiscard]] bool login_rejected() const;
    [[nodiscard]] SessionCounters counters() const;

    // Names encryption as a possible cause of a denial, if the server has it. Finding that out
    // takes a second connection, once.
    Task<Error> explain_denial(Error failure);

    // Reconnects as someone else. Its trees and files carry on as after an outage.
    void change_login(Login login);

    // Logs off, waiting at most a second, and hangs up for good. It never throws. What waits for
    // the link then fails with Cause::host_down.
    Task<> close();

private:
    friend class Tree;
    std::unique_ptr<Link> link_;
};

}  // namespace cifsfuse::proto
