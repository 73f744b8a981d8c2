// The command that tells what a mystery device is.
#include "cli/commands/commands.h"
#include "cli/commands/errand.h"
#include "cli/output/probe_report.h"
#include "cli/system/process.h"
#include "proto/base/log.h"

namespace cifsfuse::cli {

void probe_server(const Request& request) {
    require_server(request);
    proto::ClientSettings settings = client_settings(request, Fallback::ask_or_none);
    proto::Login& login = settings.server.login;
    login.second_password.reset();  // it would be a second attempt

    // A failed attempt counts towards locking the account.
    auto try_login = proto::Client::TryLogin::yes;
    if (login.credentials.names_a_user() && login.credentials.password.empty() &&
        login.security != proto::Security::krb5) {
        log::info("there is no password, so the login is not tried");
        try_login = proto::Client::TryLogin::no;
    }
    const auto report = run_errand(request, settings, [&](proto::Client& client) {
        return client.probe(request.source.location, try_login);
    });
    print(probe_text(report, request, login));
}

}  // namespace cifsfuse::cli
