// The commands that put a password in the keyring and take it out.
#include "base/text.h"
#include "cli/commands/commands.h"
#include "cli/commands/control.h"
#include "cli/commands/with_client.h"
#include "cli/passwords/keyring.h"
#include "cli/system/process.h"

namespace cifsfuse::cli {

void log_in(const Invocation& invocation) {
    require_server(invocation);
    keyring::require();
    const proto::Location& location = invocation.source.location;
    proto::ClientSettings settings = client_settings(invocation, Fallback::ask_anew);
    settings.server.login.second_password.reset();  // the one that is checked is the one stored
    proto::Credentials credentials = settings.server.login.credentials;
    const proto::Security security = settings.server.login.security;
    if (security == proto::Security::ntlmv2 || is_weaker_than_ntlmv2(security))
        credentials.consent = security;
    if (credentials.user.empty() || security == proto::Security::krb5) {
        throw UsageError("this kind of login has no password to store");
    }
    with_client(invocation, settings,
                [&](proto::Client& client) { return client.check_login(location); });
    keyring::store(location.server, credentials);
    announce_to_mounts({KeyringChange::login, location.server, ""});
    print(printable(fmt::format("Stored the password of {} for //{}.",
                                settings.server.login.shown(credentials.user), location.server)) +
          '\n');
    if (credentials.consent)
        print(fmt::format("Mounts will use sec={} for this server.\n", name_of(security)));
}

void log_out(const Invocation& invocation) {
    require_server(invocation);
    keyring::require();
    const std::string& server = invocation.source.location.server;
    Identity identity = invocation.options.identity;
    identity.fill_from(invocation.source.identity);
    const std::size_t count = keyring::remove(server, identity.user.value_or(""));
    announce_to_mounts({KeyringChange::logout, server, identity.user.value_or("")});
    print(fmt::format("{} for //{}.\n",
                      count == 0   ? "No password was stored"
                      : count == 1 ? "Removed the password"
                                   : "Removed the passwords",
                      printable(server)));
}

}  // namespace cifsfuse::cli
