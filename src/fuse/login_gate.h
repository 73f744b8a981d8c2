// Tells a person who enters a folder from a program that looks into every one.
#pragma once

#include <list>

#include "cache/file_system.h"
#include "fuse/mount.h"

namespace cifsfuse::fuse {

class LoginGate {
public:
    LoginGate(cache::FileSystem& files, DenialHandler on_denial)
        : files_(files), on_denial_(std::move(on_denial)) {}

    // Throws if the directory cannot be listed, even after its owner has been asked for a login.
    Task<> enter(cache::NodeId directory, const cache::Caller& caller);
    // For the end of a listing, which may come long after its start.
    void on_read(const std::shared_ptr<cache::DirectoryStream>& stream, cache::NodeId directory,
                 const cache::Caller& caller);

private:
    // A process that has just read a folder, and may now be going through its subfolders.
    struct Sweep {
        [[nodiscard]] bool has_ended() const;
        pid_t process = 0;
        std::string folder;
        Instant last_step;
        int steps_running = 0;
        std::weak_ptr<cache::DirectoryStream> stream;  // find and du keep it open meanwhile
        bool is_walk = false;                          // it has gone down two levels
    };

    std::list<Sweep>::iterator find_sweep(pid_t process, std::string_view folder);
    void follow_walk(pid_t process, std::string_view folder);

    cache::FileSystem& files_;
    DenialHandler on_denial_;
    std::list<Sweep> sweeps_;
};

}  // namespace cifsfuse::fuse
