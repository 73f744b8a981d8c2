#include "cli/commands/login_socket.h"

#include <unistd.h>

#include "base/waiting.h"
#include "cli/system/daemon_socket.h"
#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

constexpr std::string_view login_service = "cifsfuse-login";

std::string_view word_for(KeyringChange change) {
    return change == KeyringChange::login ? "login" : "logout";
}

// Closing the connection is the answer.
Task<> answer_login(UniqueFd caller, const KeyringListener& listener) {
    const Secret request = co_await receive_request(caller);
    std::string_view rest = request.reveal();
    const std::string_view word = take_until(rest, " ");
    const std::string server(take_until(rest, "\t"));
    for (const KeyringChange change : {KeyringChange::login, KeyringChange::logout}) {
        const KeyringNews news{change, server, std::string(rest)};
        if (word == word_for(change)) co_await listener(news);
    }
}

Task<> accept_logins(UniqueFd socket, KeyringListener listener) {
    TaskGroup answers;
    const std::function<void(UniqueFd, uid_t)> on_caller = [&](UniqueFd caller, uid_t user) {
        if (user == getuid()) answers.spawn(answer_login(std::move(caller), listener));
    };
    Task<> accepting = accept_callers(std::move(socket), on_caller);
    co_await std::move(accepting);
}

}  // namespace

Task<> answer_logins(const std::string& mountpoint, KeyringListener listener) {
    return accept_logins(listen_as_daemon(login_service, mountpoint), std::move(listener));
}

void announce_to_mounts(const KeyringNews& news) {
    constexpr Duration time_to_follow = 5s;
    std::string request = std::string(word_for(news.change)) + ' ' + news.server;
    if (!news.user.empty()) request += '\t' + news.user;
    const MountTable table = MountTable::current();
    std::vector<UniqueFd> told;
    for (const MountEntry& mount : table.entries()) {
        if (mount.owner != getuid()) continue;
        UniqueFd connection = call_daemon(login_service, mount);
        if (connection && send_text(connection, request)) told.push_back(std::move(connection));
    }
    for (const UniqueFd& connection : told) std::ignore = receive_text(connection, time_to_follow);
}

}  // namespace cifsfuse::cli
