// Logging in on a connection that has negotiated.
#pragma once

#include "proto/auth/kerberos.h"
#include "proto/session/handshake/setup_messages.h"
#include "proto/session/transport/connection.h"

namespace cifsfuse::proto {

// A connection, and what has been agreed on it.
struct Channel {
    std::shared_ptr<Connection> connection;
    Negotiated server;
    TextCodec text;
    TextCodec code_page;
};

struct LoginPlan {
    const Login& login;
    Credentials account;  // anonymous without a user
    std::string workstation;
    std::shared_ptr<KerberosLogin> ticket;  // with sec=krb5
    std::string target_name;                // for NTLMSSP; may be empty
    std::function<void()> on_target_named;  // as that is sent
};

// Throws before any secret is sent if the server cannot do what `login` requires.
void check_server(const Login& login, const ServerFacts& server);

// Starts signing where either side requires it, and completes the channel's facts.
Task<> log_in(Channel& channel, const LoginPlan& plan);

// Gives a Kerberos session a new ticket, keeping its trees, handles and signing key.
Task<> renew_login(Channel& channel, KerberosLogin& ticket);

}  // namespace cifsfuse::proto
