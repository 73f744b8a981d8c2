// A share mounted in the kernel: all that the command line needs of the layers below it.
#pragma once

#include <sys/types.h>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "base/task.h"
#include "cache/core/settings.h"
#include "cache/core/statistics.h"
#include "proto/api/share.h"

namespace cifsfuse::fuse {

// What the command line hears when a person cannot enter a folder.
struct Denial {
    std::string folder;  // the mount's source, followed by the path
    pid_t process = 0;
    Error error;
};

// Says whether the login has changed, so that it is worth trying again.
using DenialHandler = std::function<Task<bool>(Denial)>;

struct MountSettings {
    std::string mountpoint;  // absolute
    // For libfuse, one to an element: ro, nosuid, allow_other, default_permissions and the like.
    std::vector<std::string> kernel_options;
    bool server_locks = true;  // off with nobrl
    bool extended_attributes = false;
    cache::Settings cache;
    DenialHandler on_denial;  // without it, nothing waits for a person
};

// The kernel or fusermount3 would not make the mount. The latter says why on standard error.
struct MountRefused : Error {
    using Error::Error;
};

class Mount {
public:
    Mount(std::shared_ptr<proto::Share> share, MountSettings settings);
    Mount(const Mount&) = delete;
    Mount& operator=(const Mount&) = delete;
    ~Mount();

    // Reads the share's top, mounts, calls `usable`, and serves until unmounted or stop(). Then it
    // delivers or rescues buffered data. Throws, with nothing mounted, if it cannot start.
    Task<> serve(std::function<void()> usable);
    void stop();
    // Those that serve() could neither deliver nor rescue.
    [[nodiscard]] std::uint64_t bytes_lost_at_stop() const;
    // Waits until the server has all buffered data. Throws if some cannot be delivered.
    Task<> deliver_all();

    [[nodiscard]] cache::Statistics statistics() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace cifsfuse::fuse
