// How `cifsfuse status` asks a daemon, which answers only its own user and root.
#pragma once

#include <functional>

#include "cli/status/status.h"
#include "cli/system/mount_table.h"

namespace cifsfuse::cli {

// For the mount that has just been made on `mountpoint`. Throws if it cannot listen. The task runs
// until it is cancelled.
Task<> answer_status(const std::string& mountpoint, std::function<MountStatus()> status);

// Nothing if no daemon of the mount's owner answers within two seconds.
[[nodiscard]] std::optional<MountStatus> fetch_status(const MountEntry& mount);

}  // namespace cifsfuse::cli
