// What has to be true of a folder and of this machine for a FUSE mount, and what to do if it is
// not.
#pragma once

#include <string>
#include <vector>

#include "base/error.h"

namespace cifsfuse::cli {

// A dead mount is one of ours whose daemon has ended. Both take a resolved path, and throw if it
// holds a mount that is closed to this user. Call them before any thread exists.
[[nodiscard]] bool holds_dead_mount(const std::string& path);
void clear_dead_mounts(const std::string& path);

void check_mountpoint(const std::string& path);
void check_fuse_device();

// Throws `refusal`, with advice if the state of this machine shows the cause.
[[noreturn]] void explain_refused_mount(const Error& refusal,
                                        const std::vector<std::string>& kernel_options);

}  // namespace cifsfuse::cli
