// What the helper does about the ways in which mount(8) and systemd treat a line of fstab.
#include <unistd.h>

#include "base/log.h"
#include "cli/commands/commands.h"
#include "cli/failure.h"
#include "cli/options/libmount.h"
#include "cli/system/mount_table.h"

namespace cifsfuse::cli {

namespace {

// Where /nas/photos exists on this machine, mount(8) passes that for //nas/photos, with its links
// followed. So the path may no longer name the server, and only fstab can tell.
Secret source_before_resolving(std::string_view path, const std::string& folder) {
    const MountTable table = MountTable::current();
    for (const FstabLine& line : fstab_lines_for(folder)) {
        if (line.source.starts_with("//") && table.resolve(line.source) == path) {
            return Secret(line.source);
        }
    }
    throw UsageError(
        "SOURCE must look like //server/share, not '{}'; if mount(8) has made a local path of it, "
        "write smb://server/share",
        path);
}

// The name is not shown, since a password may follow it.
void warn_of_lost_user(const std::vector<OptionItem>& items, const std::string& folder) {
    const std::vector<FstabLine> lines = fstab_lines_for(folder);
    if (lines.empty() ||
        !lost_user_name(items, split_options(lines.front().options), getuid() == 0))
        return;
    log::warning(
        "in /etc/fstab, write username= instead of user=: mount(8) takes that for the permission "
        "to mount, and has dropped the name");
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
    warn_of_lost_user(items, line.folder);
    if (may_have_invented_flags(items)) line.options.emplace_back("nosuid,nodev");
}

}  // namespace cifsfuse::cli
