// How a command reaches a daemon without touching its mount.
//
// The daemon listens on abstract Unix sockets, each named after a service, the mount's device
// number and the time. Anyone can connect to such a socket or make one of a similar name, so each
// side checks the other's user id: the command believes only the mount's owner.
#pragma once

#include <functional>

#include "base/loop.h"
#include "base/secret.h"
#include "base/unique_fd.h"
#include "cli/system/mount_table.h"

namespace cifsfuse::cli {

// For the mount that has just been made on `mountpoint`.
[[nodiscard]] UniqueFd listen_as_daemon(std::string_view service, const std::string& mountpoint);
// Hands over each connection with the user at its other end, until it is cancelled.
Task<> accept_callers(UniqueFd listener, std::function<void(UniqueFd, uid_t)> on_caller);
Task<Secret> receive_request(const UniqueFd& caller);

// Not open if no daemon of the mount's owner listens.
[[nodiscard]] UniqueFd call_daemon(std::string_view service, const MountEntry& mount);

// Sends the whole of one side's part, as far as the socket takes it without waiting.
bool send_text(const UniqueFd& connection, std::string_view text);
// Waits for the whole of the other side's part, or for as much as has come by the limit.
[[nodiscard]] std::string receive_text(const UniqueFd& connection, std::optional<Duration> limit);

}  // namespace cifsfuse::cli
