#include "cli/commands/mount_settings.h"

#include "cli/system/process.h"

namespace cifsfuse::cli {

namespace {

std::vector<std::string> kernel_options(const Options& options) {
    std::vector<std::string> list;
    list.reserve(options.kernel.size() + 1);
    for (const auto& [key, option] : options.kernel) list.push_back(option);
    if (options.check_permissions) list.emplace_back("default_permissions");
    return list;
}

}  // namespace

std::vector<cache::RescuePlace> rescue_places() {
    return {{.path = state_directory() + "/cifsfuse/rescued"},
            {.path = "/var/tmp", .shared = true}};
}

Options with_defaults(Options options, MountingUser caller) {
    const bool root = caller.uid == 0;
    // As for mount.cifs: uid= implies forceuid, and an ordinary user's mount implies uid=.
    options.force_uid = options.force_uid.value_or(options.uid.has_value() || !root);
    options.force_gid = options.force_gid.value_or(options.gid.has_value() || !root);
    options.uid = options.uid.value_or(caller.uid);
    options.gid = options.gid.value_or(root ? 0 : caller.gid);
    // Root mounts for other people, and FUSE would keep them all out.
    if (root) options.kernel.try_emplace("allow", "allow_other");
    return options;
}

fuse::MountSettings mount_settings(const Invocation& invocation, MountingUser caller) {
    const Options options = with_defaults(invocation.options, caller);
    fuse::MountSettings settings{.mountpoint = invocation.mountpoint,
                                 .kernel_options = kernel_options(options),
                                 .server_locks = options.server_locks,
                                 .extended_attributes = options.extended_attributes,
                                 .cache = options.cache};
    cache::Ownership& ownership = settings.cache.ownership;
    ownership.uid = options.uid.value();
    ownership.gid = options.gid.value();
    ownership.force_uid = options.force_uid.value();
    ownership.force_gid = options.force_gid.value();
    settings.cache.source = unc_of(invocation.source.location);
    settings.cache.rescue_places = rescue_places();
    settings.cache.small_inode_numbers = !options.client.share.server_ids;
    settings.cache.checks_permissions = options.check_permissions;
    return settings;
}

}  // namespace cifsfuse::cli
