// Tells a person who enters a folder from a program that looks into every one.
#pragma once

#include <list>

#include "cache/file_system.h"
#include "fuse/denial.h"

namespace cifsfuse::fuse {

class LoginGate {
public:
    LoginGate(cache::FileSystem& files, DenialHandler on_denial)
        : files_(files), on_denial_(std::move(on_denial)) {}

    // Throws if the directory cannot be listed, even after its owner has been asked for a login.
    Task<> enter(cache::NodeId directory, const cache::Caller& caller);
    // For the end of a listing, which may come long after its start.
    void on_read(cache::NodeId directory, const cache::Caller& caller);

private:
    // A process that has just read a folder, and may now be counting what is in its subfolders.
    struct Sweep {
        pid_t process = 0;
        std::string folder;
        Instant last_step;
        int steps_running = 0;
    };

    std::list<Sweep>::iterator find_sweep(pid_t process, std::string_view folder);

    cache::FileSystem& files_;
    DenialHandler on_denial_;
    std::list<Sweep> sweeps_;
};

}  // namespace cifsfuse::fuse
