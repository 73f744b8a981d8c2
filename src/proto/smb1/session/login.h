// Logging in on a connection that has negotiated.
#pragma once

#include "proto/auth/kerberos.h"
#include "proto/smb1/messages/setup_messages.h"
#include "proto/smb1/session/smb1_connection.h"

namespace cifsfuse::proto::smb1 {

struct LoginPlan {
    const Login& login;
    Credentials account;  // anonymous without a user
    std::string workstation;
    std::shared_ptr<KerberosLogin> ticket;  // with sec=krb5
    std::string target_name;                // for NTLMSSP; may be empty
    std::function<void()> on_target_named;  // as that is sent
};

// Throws before any secret is sent if the server cannot do what `login` requires.
void check_server(const Login& login, const Smb1Facts& server);

// Starts signing where either side requires it, and completes the connection's facts.
Task<> log_in(Smb1Connection& connection, const LoginPlan& plan);

// Gives a Kerberos session a new ticket, keeping its trees, handles and signing key.
Task<> log_in_again(Smb1Connection& connection, KerberosLogin& ticket);

}  // namespace cifsfuse::proto::smb1
