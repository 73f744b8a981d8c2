#include "cli/commands/mount_settings.h"

#include "cli/system/process.h"

namespace cifsfuse::cli {

namespace {

// As for mount.cifs: uid= implies forceuid, and an ordinary user's mount implies uid=.
void set_owners(cache::Ownership& ownership, const Options& options, Caller caller) {
    const bool root = caller.uid == 0;
    ownership.uid = options.uid.value_or(caller.uid);
    ownership.gid = options.gid.value_or(root ? 0 : caller.gid);
    ownership.force_uid = options.force_uid.value_or(options.uid.has_value() || !root);
    ownership.force_gid = options.force_gid.value_or(options.gid.has_value() || !root);
}

std::vector<std::string> kernel_options(const Options& options, Caller caller) {
    auto chosen = options.kernel;
    // Root mounts for other people, and FUSE would keep them all out.
    if (caller.uid == 0) chosen.try_emplace("allow", "allow_other");
    std::vector<std::string> list;
    list.reserve(chosen.size() + 1);
    for (const auto& [key, option] : chosen) list.push_back(option);
    if (options.check_permissions) list.emplace_back("default_permissions");
    return list;
}

}  // namespace

fuse::MountSettings mount_settings(const Request& request, Caller caller) {
    const Options& options = request.options;
    fuse::MountSettings settings{.mountpoint = request.mountpoint,
                                 .kernel_options = kernel_options(options, caller),
                                 .server_locks = options.server_locks,
                                 .extended_attributes = options.extended_attributes,
                                 .cache = options.cache};
    set_owners(settings.cache.ownership, options, caller);
    settings.cache.source = unc_of(request.source.location);
    settings.cache.rescue_directory = state_directory() + "/cifsfuse/rescued";
    settings.cache.small_inode_numbers = !options.client.share.server_ids;
    settings.cache.checks_permissions = options.check_permissions;
    return settings;
}

}  // namespace cifsfuse::cli
