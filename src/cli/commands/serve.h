// The life of a mount's process: connect, mount, serve, and end in time.
#pragma once

#include "fuse/mount.h"
#include "proto/settings.h"

namespace cifsfuse::cli {

struct Service {
    proto::Location location;
    proto::ClientSettings client;
    fuse::MountSettings mount;
};

// Returns after an unmount, SIGINT, SIGTERM or SIGHUP. Call it before any thread exists.
void serve(const Service& service, const std::function<void()>& usable);

}  // namespace cifsfuse::cli
