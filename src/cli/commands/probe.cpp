// The command that tells what a mystery device is.
#include "base/log.h"
#include "cli/commands/commands.h"
#include "cli/commands/with_client.h"
#include "cli/output/probe_report.h"
#include "cli/system/process.h"

namespace cifsfuse::cli {

void probe_server(const Invocation& invocation) {
    require_server(invocation);
    proto::ClientSettings settings = client_settings(invocation, Fallback::ask_or_none);
    proto::Login& login = settings.server.login;
    login.second_password.reset();  // it would be a second attempt

    // A failed attempt counts towards locking the account.
    auto try_login = proto::TryLogin::yes;
    if (login.credentials.names_a_user() && login.credentials.password.empty() &&
        login.security != proto::Security::krb5) {
        log::info("there is no password, so the login is not tried");
        try_login = proto::TryLogin::no;
    }
    const auto report = with_client(invocation, settings, [&](proto::Client& client) {
        return client.probe(invocation.source.location, try_login);
    });
    print(probe_text(report, invocation, login));
}

}  // namespace cifsfuse::cli
