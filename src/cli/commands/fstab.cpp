#include "cli/commands/fstab.h"

#include <mntent.h>

#include <memory>

#include "cli/failure.h"
#include "cli/options/options.h"
#include "cli/system/mount_table.h"
#include "proto/base/log.h"

namespace cifsfuse::cli {

namespace {

// Where /nas/photos exists on this machine, mount(8) passes that for //nas/photos, with its links
// followed. So the path may no longer name the server, and only fstab can tell.
Secret source_before_resolving(std::string_view path, const std::string& folder) {
    const MountTable table = MountTable::current();
    const std::string mountpoint = table.resolve(folder);
    const std::unique_ptr<FILE, int (*)(FILE*)> fstab(setmntent(_PATH_MNTTAB, "re"), endmntent);
    while (const mntent* entry = fstab ? getmntent(fstab.get()) : nullptr) {
        const std::string_view type = entry->mnt_type;
        const std::string source = entry->mnt_fsname;
        if ((type == "fuse.cifs" || type == "cifsfuse") && source.starts_with("//") &&
            table.resolve(entry->mnt_dir) == mountpoint && table.resolve(source) == path) {
            return Secret(source);
        }
    }
    throw UsageError(
        "SOURCE must look like //server/share, not '{}'; if mount(8) has made a local path of it, "
        "write smb://server/share",
        path);
}

}  // namespace

void review_fstab_line(std::string_view helper, CommandLine& line) {
    const std::vector<OptionItem> items = split_options(line.options);
    if (has_option(items, "remount")) return;
    if (helper.ends_with("cifsfuse") && !has_option(items, "_netdev")) {
        log::warning(
            "in /etc/fstab, write the type fuse.cifs or add _netdev: systemd takes the type "
            "cifsfuse for a local disk, and its failure before the network is up stops the boot");
    }
    const std::string_view source = line.source.reveal();
    if (source.starts_with('/') && source.find_first_not_of("/\\") == 1 &&
        source.find_first_of("@=") == std::string_view::npos) {
        line.source = source_before_resolving(source, line.folder);
    }
}

}  // namespace cifsfuse::cli
