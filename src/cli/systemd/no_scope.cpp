// For a build without libsystemd.
#include "cli/systemd/scope.h"

namespace cifsfuse::cli::systemd {

void move_to_scope(pid_t /*daemon*/, const MountEntry& /*mount*/) {}

}  // namespace cifsfuse::cli::systemd
