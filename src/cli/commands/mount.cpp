// The mount command: the checks, and where the serving happens.
#include <unistd.h>

#include "base/log.h"
#include "cli/commands/commands.h"
#include "cli/commands/mount_point.h"
#include "cli/commands/mount_settings.h"
#include "cli/commands/serve.h"
#include "cli/failure.h"
#include "cli/system/daemon.h"
#include "cli/system/mount_table.h"
#include "cli/system/process.h"
#include "cli/systemd/scope.h"

namespace cifsfuse::cli {

namespace {

bool asks_in_dialog(const Invocation& invocation) {
    return invocation.options.ask && isatty(STDIN_FILENO) == 0 && follows_keyring(invocation);
}

proto::ClientSettings settings_to_mount(const Invocation& invocation) {
    if (!invocation.source.location.server.empty())
        return client_settings(invocation,
                               asks_in_dialog(invocation) ? Fallback::keyring : Fallback::ask);
    const Options& options = invocation.options;
    if (options.identity.user || options.identity.password || !options.credentials_file.empty()) {
        log::warning(
            "not using these credentials: // names no server to trust with them; "
            "store a password with 'cifsfuse login //server'");
    }
    return anonymous_settings(invocation);
}

}  // namespace

void mount_share(Program program, const CommandLine& line, Invocation invocation) {
    invocation.mountpoint = MountTable::current().resolve(line.folder);
    if (line.fake && holds_dead_mount(invocation.mountpoint)) return;
    clear_dead_mounts(invocation.mountpoint);
    const auto present = MountTable::current().ours_on(invocation.mountpoint);
    if (present && present->source == unc_of(invocation.source.location)) {
        const std::string fact =
            fmt::format("{} is already mounted on {}", unc_of(invocation.source.location),
                        invocation.mountpoint);
        // `mount -a` asks again whenever fstab spells the source differently from the kernel.
        if (program == Program::mount_helper) return log::info("{}", fact);
        throw Error(EBUSY, fact);
    }
    check_mountpoint(invocation.mountpoint);
    if (line.fake) return;
    check_fuse_device();

    const MountingUser caller{getuid(), getgid()};
    const MountJob service{invocation.source.location,
                           settings_to_mount(invocation),
                           mount_settings(invocation, caller),
                           with_defaults(invocation.options, caller),
                           invocation.source.location.server.empty() ? proto::Credentials()
                                                                     : named_account(invocation),
                           follows_keyring(invocation),
                           asks_in_dialog(invocation)};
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
    if (const auto mount = MountTable::current().ours_on(invocation.mountpoint)) {
        systemd::move_to_scope(*daemon, *mount);
    }
}

}  // namespace cifsfuse::cli
