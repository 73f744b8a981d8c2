// The mount command: the checks, and where the serving happens.
#include <unistd.h>

#include "cli/commands/commands.h"
#include "cli/commands/mount_settings.h"
#include "cli/commands/serve.h"
#include "cli/failure.h"
#include "cli/system/daemon.h"
#include "cli/system/mount_point.h"
#include "cli/system/mount_table.h"
#include "cli/system/process.h"
#include "cli/systemd/scope.h"
#include "proto/base/log.h"

namespace cifsfuse::cli {

namespace {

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
    request.mountpoint = MountTable::current().resolve(line.folder);
    if (line.fake && holds_dead_mount(request.mountpoint)) return;
    clear_dead_mounts(request.mountpoint);
    const auto present = MountTable::current().ours_on(request.mountpoint);
    if (present && present->source == unc_of(request.source.location)) {
        const std::string fact = fmt::format("{} is already mounted on {}",
                                             unc_of(request.source.location), request.mountpoint);
        // `mount -a` asks again whenever fstab spells the source differently from the kernel.
        if (program == Program::mount_helper) return log::info("{}", fact);
        throw Error(EBUSY, fact);
    }
    check_mountpoint(request.mountpoint);
    if (line.fake) return;
    check_fuse_device();

    const Caller caller{getuid(), getgid()};
    const Service service{request.source.location, settings_to_mount(request),
                          mount_settings(request, caller), with_defaults(request.options, caller)};
    if (line.foreground) {
        close_inherited_descriptors();
        return serve(service, [] {});
    }
    const auto daemon = run_as_daemon([&](const Detach& detach) {
        serve(service, [&] {
            // `mount -v` asks about mounting, not for a log of every request from then on.
            if (program == Program::mount_helper) log::set_level(log::Level::info);
            detach();
        });
    });
    if (!daemon) return;
    if (const auto mount = MountTable::current().ours_on(request.mountpoint)) {
        systemd::move_to_scope(*daemon, *mount);
    }
}

}  // namespace cifsfuse::cli
