// The commands that put a password in the keyring and take it out.
#include "cli/commands/commands.h"
#include "cli/commands/errand.h"
#include "cli/passwords/keyring.h"
#include "cli/system/process.h"
#include "proto/base/text.h"

namespace cifsfuse::cli {

void log_in(const Request& request) {
    require_server(request);
    keyring::require();
    const proto::Location& location = request.source.location;
    proto::ClientSettings settings = client_settings(request, Fallback::ask_anew);
    settings.server.login.second_password.reset();  // the one that is checked is the one stored
    const proto::Credentials& credentials = settings.server.login.credentials;
    if (credentials.user.empty() || settings.server.login.security == proto::Security::krb5) {
        throw UsageError("this kind of login has no password to store");
    }
    run_errand(request, settings,
               [&](proto::Client& client) { return client.check_login(location); });
    keyring::store(location.server, credentials);
    print(printable(fmt::format("Stored the password of {} for //{}.",
                                settings.server.login.shown(credentials.user), location.server)) +
          '\n');
}

void log_out(const Request& request) {
    require_server(request);
    keyring::require();
    const std::string& server = request.source.location.server;
    Identity identity = request.options.identity;
    identity.fill_from(request.source.identity);
    const std::size_t count = keyring::remove(server, identity.user.value_or(""));
    print(fmt::format("{} for //{}.\n",
                      count == 0   ? "No password was stored"
                      : count == 1 ? "Removed the password"
                                   : "Removed the passwords",
                      printable(server)));
}

}  // namespace cifsfuse::cli
