#pragma once

#include <vector>

#include <cstdint>
#include "cache/core/rescue_places.h"

#include "cli/passwords/login.h"
#include "fuse/mount.h"

namespace cifsfuse::cli {

struct MountingUser {
    std::uint32_t uid = 0;
    std::uint32_t gid = 0;
};

// Both apply the defaults that depend on who mounts.
[[nodiscard]] Options with_defaults(Options options, MountingUser caller);
[[nodiscard]] fuse::MountSettings mount_settings(const Invocation& invocation, MountingUser caller);

[[nodiscard]] std::vector<cache::RescuePlace> rescue_places();

}  // namespace cifsfuse::cli
