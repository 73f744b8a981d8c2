// How `cifsfuse status` reaches a daemon without touching its mount.
//
// The daemon listens on an abstract Unix socket named after the mount's device number and the time.
// Anyone can connect to such a socket or make one of a similar name, so each side checks the
// other's user id: the daemon answers its own user and root, and the command believes only the
// mount's owner.
#pragma once

#include <functional>

#include "cli/status/status.h"
#include "cli/system/mount_table.h"
#include "proto/base/unique_fd.h"

namespace cifsfuse::cli {

// For the mount that has just been made on `mountpoint`.
[[nodiscard]] UniqueFd listen_for_status(const std::string& mountpoint);
// Runs until it is cancelled.
Task<> answer_status(UniqueFd listener, std::function<MountStatus()> status);

// Nothing if no daemon of the mount's owner answers within two seconds.
[[nodiscard]] std::optional<MountStatus> fetch_status(const MountEntry& mount);

}  // namespace cifsfuse::cli
