// The daemon speaks first: its status as JSON, and an empty line. The command sends at most one
// request, whose fields are parted by zero bytes, and ends its side. The answer to a request is an
// exit code, a space, and the reason for a failure.
//
//   Request                Only from        What the daemon does
//   none                   owner or root    sends only the status
//   login SERVER           owner            looks in the keyring again
//   logout SERVER [USER]   owner            the same, and drops a login that is gone
//   check OPTION...        root             refuses a remount that changes more than ro and rw
//   deliver OPTION...      root             the same, and delivers buffered data
//
// A mount can outlive an upgrade. Daemons of earlier releases hang up before the empty line.
#include "cli/commands/control.h"

#include <sys/socket.h>

#include "base/log.h"
#include "base/off_loop.h"
#include "cli/failure.h"
#include "cli/options/changes.h"
#include "cli/options/table.h"
#include "cli/output/json.h"
#include "cli/system/daemon_socket.h"
#include "cli/system/program.h"
#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

constexpr std::string_view field_end("\0", 1);
constexpr std::string_view status_end = "\n\n";  // the first is the JSON's own
constexpr Duration time_to_ask = 5s;
constexpr std::size_t longest_reply = 1 << 20;

std::vector<OptionItem> options_in(std::string_view fields) {
    std::vector<OptionItem> items;
    for (std::string_view field : split(fields, field_end)) {
        const bool has_value = field.find('=') != std::string_view::npos;
        OptionItem item{.name = take_until(field, "=")};
        item.spec = find_option(item.name);
        if (has_value) item.value = Secret(field);
        items.push_back(std::move(item));
    }
    return items;
}

Task<> carry_out(std::string_view request, uid_t user, const Controls& controls) {
    const std::string_view verb = take_until(request, field_end);
    if ((verb == "login" || verb == "logout") && user == getuid()) {
        const KeyringNews news{verb == "login" ? KeyringChange::login : KeyringChange::logout,
                               std::string(take_until(request, field_end)), std::string(request)};
        co_await controls.follow_keyring(news);
    } else if ((verb == "check" || verb == "deliver") && user == 0) {
        refuse_changes(controls.options, options_in(request));
        if (verb == "check") co_return;
        const Result<void> outcome = co_await attempt(controls.deliver());
        if (!outcome) throw failed_step("buffered data was not delivered", outcome.error());
    } else {
        throw UsageError("the mount takes no such request from this user");
    }
}

Task<> answer_caller(UniqueFd caller, uid_t user, const Controls& controls) {
    if (user != 0 && user != getuid()) co_return;
    send_text(caller, to_json(controls.status()) + '\n');
    std::string answer = std::to_string(exit_success);
    try {
        Result<Secret> received = co_await attempt(within(time_to_ask, receive_request(caller)));
        if (received.failed_with(ETIMEDOUT)) co_return;
        const Secret request = received.take();
        if (request.empty()) co_return;
        co_await carry_out(request.reveal(), user, controls);
    } catch (const UsageError& error) {
        answer = fmt::format("{} {}", exit_usage, error.what());
    } catch (const Error& error) {
        answer = fmt::format("{} {}", exit_failure, error.what());
    }
    send_text(caller, answer);
}

// If it fails, there will be no answer.
UniqueFd send_request(const MountEntry& mount, std::string_view request) {
    UniqueFd connection = call_daemon(mount);
    if (send_text(connection, request)) shutdown(connection.get(), SHUT_WR);
    return connection;
}

std::string receive_reply(const UniqueFd& connection, std::optional<Duration> limit) {
    if (!connection) return "";
    return std::string(read_to_end(connection, longest_reply, limit).value_or(Secret()).reveal());
}

struct Answer {
    std::optional<int> code;  // nothing if the daemon gave none
    std::string reason;
};

Answer receive_answer(const UniqueFd& connection, std::optional<Duration> limit) {
    const std::string reply = receive_reply(connection, limit);
    const std::size_t end = reply.find(status_end);
    if (reply.empty() || reply.ends_with(status_end)) return {.reason = "no daemon answers"};
    if (end == std::string::npos) return {.reason = "an earlier release mounted it"};
    std::string_view rest = std::string_view(reply).substr(end + status_end.size());
    return {to_number<int>(take_until(rest, " ")), std::string(rest)};
}

}  // namespace

Task<> answer_commands(const std::string& mountpoint, Controls controls) {
    return accept_callers(listen_as_daemon(mountpoint),
                          [controls = std::move(controls)](UniqueFd caller, uid_t user) {
                              return answer_caller(std::move(caller), user, controls);
                          });
}

std::optional<MountStatus> fetch_status(const MountEntry& mount) {
    const std::string reply = receive_reply(send_request(mount, ""), 2s);
    std::optional<MountStatus> status = status_from_json(reply);
    if (status) {
        status->source = mount.source;
        status->mountpoint = mount.mountpoint;
    }
    return status;
}

void announce_to_mounts(const KeyringNews& news) {
    constexpr Duration time_to_follow = 5s;
    const std::string verb = news.change == KeyringChange::login ? "login" : "logout";
    const std::string request = verb + '\0' + news.server + '\0' + news.user;
    const MountTable table = MountTable::current();
    std::vector<std::pair<MountEntry, UniqueFd>> told;
    for (const MountEntry& mount : table.entries()) {
        if (mount.owner == getuid()) told.emplace_back(mount, send_request(mount, request));
    }
    for (const auto& [mount, connection] : told) {
        const Answer answer = receive_answer(connection, time_to_follow);
        if (answer.code == exit_success) continue;
        log::warning(
            "the mount on {} has not confirmed the {}: {}; if it uses //{}, unmount it and mount "
            "again",
            mount.mountpoint, verb, answer.reason, news.server);
    }
}

void prepare_remount(const MountEntry& mount, const std::vector<OptionItem>& items, Buffered data) {
    Secret request(data == Buffered::deliver ? "deliver" : "check");
    for (const OptionItem& item : items) {
        request.append(field_end);
        request.append(item.name);
        if (!item.value) continue;
        request.append("=");
        request.append(item.value->reveal());
    }
    // Delivery takes as long as the mount's own timeout allows.
    const Answer answer = receive_answer(send_request(mount, request.reveal()), std::nullopt);
    if (answer.code == exit_success) return;
    if (answer.code == exit_usage) throw UsageError("{}", answer.reason);
    if (answer.code) throw Error(EIO, "cannot remount: " + answer.reason);
    throw AdvisedError(Error(ENOTCONN, "cannot remount " + mount.mountpoint + ": " + answer.reason),
                       "unmount it and mount again");
}

}  // namespace cifsfuse::cli
