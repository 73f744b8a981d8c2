// How a command reaches a daemon without touching its mount.
//
// The daemon listens on an abstract Unix socket, named after the mount's device number and the
// time. Anyone can connect to such a socket or make one of a similar name, so each side checks the
// other's user id: the command believes only the mount's owner.
#pragma once

#include <functional>

#include "base/loop.h"
#include "base/secret.h"
#include "base/unique_fd.h"
#include "cli/system/mount_table.h"

namespace cifsfuse::cli {

// For the mount that has just been made on `mountpoint`.
[[nodiscard]] UniqueFd listen_as_daemon(const std::string& mountpoint);
// Starts a task for each connection and the user at its other end, until it is cancelled.
Task<> accept_callers(UniqueFd listener, std::function<Task<>(UniqueFd, uid_t)> answer);
// All that the caller sends. Throws if it is too long to be a request.
Task<Secret> receive_request(const UniqueFd& caller);

// Not open if no daemon of the mount's owner listens.
[[nodiscard]] UniqueFd call_daemon(const MountEntry& mount);

// As far as the socket takes it without waiting. Says whether that was all.
bool send_text(const UniqueFd& connection, std::string_view text);

}  // namespace cifsfuse::cli
