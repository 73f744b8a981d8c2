// Keeping a daemon alive when systemd ends the service, timer job or terminal that started it.
#pragma once

#include "cli/system/mount_table.h"

namespace cifsfuse::cli::systemd {

// Moves the daemon of `mount` to a scope of its own, unless it belongs where it is. Without systemd
// it does nothing. The mount works either way, so a failure is only a warning.
void move_to_scope(pid_t daemon, const MountEntry& mount);

}  // namespace cifsfuse::cli::systemd
