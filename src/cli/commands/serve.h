// The life of a mount's process: connect, mount, serve, and end in time.
#pragma once

#include "cli/options/options.h"
#include "fuse/mount.h"
#include "proto/api/settings.h"

namespace cifsfuse::cli {

struct MountJob {
    proto::Location location;
    proto::ClientSettings client;
    fuse::MountSettings mount;
    Options options;             // what those two were made from, which a remount must not change
    proto::Credentials account;  // the user that the options name, if any
    bool follows_keyring = false;
    bool asks_at_once = false;  // in a dialog, if the server wants a password that was not found
};

// Returns after an unmount, SIGINT, SIGTERM or SIGHUP. Call it before any thread exists.
void serve(const MountJob& service, const std::function<void()>& usable);

}  // namespace cifsfuse::cli
