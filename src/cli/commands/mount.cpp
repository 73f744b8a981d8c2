// The mount command: the checks, and where the serving happens.
#include <sys/stat.h>
#include <unistd.h>

#include "cli/commands/commands.h"
#include "cli/commands/mount_settings.h"
#include "cli/commands/serve.h"
#include "cli/failure.h"
#include "cli/status/socket.h"
#include "cli/system/daemon.h"
#include "cli/system/mount_table.h"
#include "cli/system/process.h"
#include "proto/base/log.h"

namespace cifsfuse::cli {

namespace {

// Asks the daemon rather than the mount, which may be waiting for its server.
bool is_mounted_already(const MountTable& table, const Request& request) {
    const auto mount = table.holding(request.mountpoint);
    if (!mount || !mount->ours() || mount->mountpoint != request.mountpoint ||
        mount->source != unc_of(request.source.location)) {
        return false;
    }
    struct stat status {};
    return fetch_status(*mount) || stat(request.mountpoint.c_str(), &status) == 0 ||
           errno != ENOTCONN;
}

void check_mountpoint(const std::string& path) {
    struct stat status {};
    if (stat(path.c_str(), &status) != 0) {
        if (errno == ENOTCONN) {
            throw AdvisedError(Error(ENOTCONN, path + " holds a mount whose daemon has ended"),
                               "unmount it first, with fusermount3 -u");
        }
        if (errno == ENOENT) throw UsageError("the mount point {} does not exist", path);
        throw UsageError("{}", system_failure("cannot use the mount point " + path).what());
    }
    if (!S_ISDIR(status.st_mode)) throw UsageError("the mount point {} is not a folder", path);
    if (getuid() != 0 && access(path.c_str(), W_OK) != 0) {
        throw UsageError("you need write permission on the mount point {}", path);
    }
}

void check_fuse_device() {
    if (access("/dev/fuse", F_OK) == 0) return;
    throw AdvisedError(system_failure("cannot use /dev/fuse"),
                       "load the fuse module, or give this container the device");
}

proto::ClientSettings settings_to_mount(const Request& request) {
    if (!request.source.location.server.empty()) return client_settings(request, Fallback::ask);
    const Options& options = request.options;
    if (options.identity.user || options.identity.password || !options.credentials_file.empty()) {
        log::warning(
            "not using these credentials: // names no server to trust with them; "
            "store a password with 'cifsfuse login //server'");
    }
    return anonymous_settings(request);
}

}  // namespace

void mount_share(Program program, const CommandLine& line, Request request) {
    const MountTable table = MountTable::current();
    request.mountpoint = table.resolve(line.folder);
    if (is_mounted_already(table, request)) {
        const std::string fact = fmt::format("{} is already mounted on {}",
                                             unc_of(request.source.location), request.mountpoint);
        // `mount -a` asks again whenever fstab spells the source differently from the kernel.
        if (program == Program::mount_helper) return log::info("{}", fact);
        throw Error(EBUSY, fact);
    }
    check_mountpoint(request.mountpoint);
    if (line.fake) return;
    check_fuse_device();

    const Service service{request.source.location, settings_to_mount(request),
                          mount_settings(request, {getuid(), getgid()})};
    if (line.foreground) {
        close_inherited_descriptors();
        return serve(service, [] {});
    }
    run_as_daemon([&](const Detach& detach) {
        serve(service, [&] {
            // `mount -v` asks about mounting, not for a log of every request from then on.
            if (program == Program::mount_helper) log::set_level(log::Level::info);
            detach();
        });
    });
}

}  // namespace cifsfuse::cli
