#pragma once

#include <sys/types.h>

#include <string>

namespace cifsfuse::fuse {

// A small process that aborts the kernel's connection if the daemon is killed.
//
// Normally the daemon's death does that, by closing /dev/fuse. But a notifier thread may be in the
// kernel, waiting for a lock whose holder waits for our answer. Not even SIGKILL ends that thread,
// so the connection stays open. The Notifier makes that rare, and this process covers the rest.
class GuardProcess {
public:
    // Does nothing where the kernel's fusectl file system is out of reach.
    explicit GuardProcess(const std::string& mountpoint);
    GuardProcess(const GuardProcess&) = delete;
    GuardProcess& operator=(const GuardProcess&) = delete;
    ~GuardProcess();

private:
    pid_t process_ = -1;
};

}  // namespace cifsfuse::fuse
