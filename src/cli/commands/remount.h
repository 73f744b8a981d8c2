// The daemon's part in `mount -o remount`. The command's part is remount_share().
#pragma once

#include "cli/options/options.h"
#include "fuse/mount.h"

namespace cifsfuse::cli {

// Tells root whether a list of options leaves `mounted` as it is, and if so delivers buffered data.
// Throws if it cannot listen. The task runs until it is cancelled; the arguments must outlive it.
Task<> answer_remounts(const std::string& mountpoint, const Options& mounted, fuse::Mount& mount);

}  // namespace cifsfuse::cli
