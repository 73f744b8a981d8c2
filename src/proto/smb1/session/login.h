// Logging in on a connection that has negotiated.
#pragma once

#include "proto/auth/kerberos.h"
#include "proto/session/login_plan.h"
#include "proto/smb1/messages/setup_messages.h"
#include "proto/smb1/session/smb1_connection.h"

namespace cifsfuse::proto::smb1 {

// Throws before any secret is sent if the server cannot do what `login` requires.
void check_server(const Login& login, const Smb1Facts& server);

// Starts signing where either side requires it, and completes the connection's facts.
Task<> log_in(Smb1Connection& connection, const LoginPlan& plan);

// Gives a Kerberos session a new ticket, keeping its trees, handles and signing key.
Task<> log_in_again(Smb1Connection& connection, KerberosLogin& ticket);

}  // namespace cifsfuse::proto::smb1
