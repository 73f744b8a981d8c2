#include "cli/commands/mount_logins.h"

#include "base/off_loop.h"
#include "cli/passwords/login.h"
#include "cli/passwords/prompter.h"
#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

constexpr Duration cancel_memory = 1min;
// What is left after this carries on as after an outage, or is rescued.
constexpr Duration time_to_deliver = 3s;

}  // namespace

MountLogins::MountLogins(const MountJob& job, proto::Client& client,
                         std::function<Task<>()> deliver)
    : job_(job),
      client_(client),
      deliver_(std::move(deliver)),
      user_(job.client.server.login.credentials.user) {}

std::string MountLogins::user_on(const std::string& server) const {
    return is_browsing() ? client_.describe_browsed(server).user : user_;
}

// A folder deep in a share that is closed to this user is no reason to ask.
std::optional<proto::Location> MountLogins::place_to_log_in(const fuse::Denial& denial) const {
    const proto::Security security = job_.client.server.login.security;
    const std::vector<std::string_view> names = split(denial.folder, "/");
    const bool is_top = names.size() <= 2 || denial.folder == job_.mount.cache.source;
    if (names.empty() || security == proto::Security::krb5 || security == proto::Security::none ||
        (!is_top && denial.error.cause() != Cause::login_rejected)) {
        return std::nullopt;
    }
    if (!job_.location.share.empty()) return job_.location;
    return proto::Location{std::string(names[0]), std::string(names.size() > 1 ? names[1] : "")};
}

Task<bool> MountLogins::on_denial(fuse::Denial denial) {
    const std::optional<proto::Location> location = place_to_log_in(denial);
    if (!location) co_return false;
    // It reads the caller's memory, which may have to come from this mount.
    const auto find_dialog = [process = denial.process] { return Dialog::find(process); };
    const std::optional<Dialog> dialog = co_await off_loop(find_dialog);
    if (!dialog) co_return false;
    ServerState& server = servers_[upper_case(location->server)];
    if (now() < server.quiet_until) co_return false;
    const unsigned changes = server.changes;
    const auto turn = co_await dialog_.lock();
    if (server.changes != changes) co_return true;
    if (now() < server.quiet_until) co_return false;

    server.dialog = dialog;
    const std::optional<proto::Credentials> credentials = co_await ask_person(*dialog, *location);
    if (credentials) {
        co_await change_login(location->server, *credentials);
    } else if (server.changes == changes) {
        server.quiet_until = now() + cancel_memory;
    }
    co_return server.changes != changes;
}

Task<std::optional<proto::Credentials>> MountLogins::ask_person(Dialog dialog,
                                                                proto::Location location) const {
    const proto::BrowsedHost host = client_.describe_browsed(location.server);
    // The keyring may have been locked when the server was first reached.
    if (is_browsing() && !host.has_login) {
        auto stored = co_await find_stored(location.server, keyring::Unlock::yes);
        if (stored) co_return stored;
    }
    Prompt prompt{location, job_.client, job_.account, !job_.options.security_chosen};
    prompt.settings.server.login.credentials = {};
    prompt.settings.server.listed_address = host.listed_address;
    co_return co_await prompt_for_login(dialog, prompt);
}

Task<std::optional<proto::Credentials>> MountLogins::find_stored(std::string server,
                                                                 keyring::Unlock unlock) const {
    return off_loop([options = job_.options, server = std::move(server), user = job_.account.user,
                     unlock] { return stored_login(options, server, user, unlock); });
}

Task<> MountLogins::on_keyring_change(KeyringNews news) {
    const std::string& server = news.server;
    const bool is_ours =
        job_.follows_keyring && upper_case(server) == upper_case(job_.location.server);
    if (!is_browsing() && !is_ours) co_return;
    const std::string user = user_on(server);
    const bool is_of_another_user =
        !news.user.empty() && !user.empty() && upper_case(news.user) != upper_case(user);
    if (is_of_another_user) co_return;
    const std::optional<proto::Credentials> stored =
        co_await find_stored(server, keyring::Unlock::no);
    if (!stored && news.change == KeyringChange::login) co_return;
    // A user name with no password would count as a failed login, so what remains is a guest.
    const proto::Credentials credentials = stored.value_or(proto::Credentials());
    co_await change_login(server, credentials);
}

Task<> MountLogins::change_login(std::string server, proto::Credentials credentials) {
    deliveries_.spawn(best_effort(deliver_()));
    co_await best_effort(within(time_to_deliver, deliveries_.join()));
    if (is_browsing()) {
        client_.change_login(server, credentials);
    } else {
        client_.change_login(credentials);
        user_ = credentials.user;
    }
    ServerState& state = servers_[upper_case(server)];
    if (state.dialog) state.dialog->close();
    state = {.changes = state.changes + 1};
}

void MountLogins::stop() {
    deliveries_.cancel();
    for (const auto& [name, server] : servers_) {
        if (server.dialog) server.dialog->close();
    }
}

}  // namespace cifsfuse::cli
