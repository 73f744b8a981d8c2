// The Kerberos tickets of one session.
#pragma once

#include "proto/session/connection.h"
#include "proto/session/keepalive.h"

namespace cifsfuse::proto {

class Tickets {
public:
    // `owner` is the user whose ticket cache is read, if that is not this process's.
    Tickets(std::string server, std::optional<std::uint32_t> owner, Keepalive& keepalive)
        : server_(std::move(server)), owner_(owner), keepalive_(keepalive) {}

    Task<std::shared_ptr<KerberosLogin>> fetch_for_login();
    // Renews that login whenever the cache has a newer ticket, until the connection closes.
    Task<> keep_fresh(ConnectionPtr connection);

private:
    Task<std::shared_ptr<KerberosLogin>> fetch();

    std::string server_;
    std::optional<std::uint32_t> owner_;
    Keepalive& keepalive_;
    Instant ticket_end_;
};

}  // namespace cifsfuse::proto
