// The command that tells what a mystery device is.
#include "cli/commands/commands.h"
#include "cli/commands/errand.h"
#include "cli/output/probe_report.h"
#include "cli/system/process.h"
#include "proto/base/log.h"

namespace cifsfuse::cli {

void probe_server(const Request& request) {
    require_server(request);
    auto try_login = proto::Client::TryLogin::yes;
    proto::ClientSettings settings;
    try {
        settings = client_settings(request, Fallback::ask_or_guest);
    } catch (const NoPassword&) {
        log::info("there is no password, so the login is not tried");
        settings = anonymous_settings(request);
        try_login = proto::Client::TryLogin::no;
    }
    settings.server.login.second_password.reset();  // it would be a second attempt

    const auto report = run_errand(settings, [&](proto::Client& client) {
        return client.probe(request.source.location, try_login);
    });
    const proto::Credentials& sent = settings.server.login.credentials;
    print(probe_text(
        report, request,
        sent.domain.empty() || sent.user.empty() ? sent.user : sent.domain + '/' + sent.user));
}

}  // namespace cifsfuse::cli
