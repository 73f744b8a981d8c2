// What the command line hears when a person cannot enter a folder.
#pragma once

#include <sys/types.h>
#include <functional>
#include <string>

#include "base/error.h"
#include "base/task.h"

namespace cifsfuse::fuse {

struct Denial {
    std::string folder;  // the mount's source, followed by the path
    pid_t process = 0;
    Error error;
};

// Says whether the login has changed, so that it is worth trying again.
using DenialHandler = std::function<Task<bool>(Denial)>;

}  // namespace cifsfuse::fuse
