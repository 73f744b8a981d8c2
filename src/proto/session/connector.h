// Makes the connections of one session.
#pragma once

#include "proto/session/dialer.h"
#include "proto/session/tickets.h"

namespace cifsfuse::proto {

class Connector {
public:
    virtual ~Connector() = default;

    // Goes no further than agreeing on a dialect.
    virtual Task<ConnectionPtr> negotiate(Patience patience) = 0;
    // Also logs in.
    virtual Task<ConnectionPtr> establish(Credentials credentials, Patience patience) = 0;
    // On a connection whose session has expired, keeping its trees, handles and keys.
    virtual Task<> log_in_again(ConnectionPtr connection, Credentials credentials) = 0;
    // Reads the settings' login afresh, and forgets what it has learnt of the one before.
    virtual void on_login_change() = 0;
    // The name that the server gave at the latest try to log in, if it is not that of the first.
    [[nodiscard]] virtual std::optional<std::string> stranger() const = 0;
    // Whether the server gives its first name again. It sends no password.
    virtual Task<bool> is_first_server_back() = 0;
    // Adds to a denial what may have caused it.
    virtual Task<Error> explain_denial(Error failure) = 0;
};

// Both arguments outlive the connector.
using ConnectorFactory = std::function<std::unique_ptr<Connector>(Dialer&, Tickets&)>;

}  // namespace cifsfuse::proto
