#include "cli/system/fstab_file.h"

#include <mntent.h>

#include <memory>

#include "cli/system/mount_table.h"

namespace cifsfuse::cli {

std::vector<FstabLine> fstab_lines_for(const std::string& folder) {
    const MountTable table = MountTable::current();
    const std::string mountpoint = table.resolve(folder);
    const std::unique_ptr<FILE, int (*)(FILE*)> fstab(setmntent(_PATH_MNTTAB, "re"), endmntent);
    std::vector<FstabLine> lines;
    while (const mntent* entry = fstab ? getmntent(fstab.get()) : nullptr) {
        const std::string_view type = entry->mnt_type;
        if ((type == "fuse.cifs" || type == "cifsfuse") &&
            table.resolve(entry->mnt_dir) == mountpoint) {
            lines.push_back({entry->mnt_fsname, {Secret(entry->mnt_opts)}});
        }
    }
    return lines;
}

}  // namespace cifsfuse::cli
