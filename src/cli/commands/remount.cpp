// Changing a mount between ro and rw. The command sends the daemon its options, since only the
// daemon knows what they were. If the daemon agrees, the command asks the kernel.
#include <sys/mount.h>

#include <array>

#include "cli/commands/commands.h"
#include "cli/commands/control.h"
#include "cli/failure.h"
#include "cli/options/changes.h"
#include "cli/options/libmount.h"
#include "cli/options/table.h"
#include "cli/output/text.h"
#include "cli/system/mount_table.h"

namespace cifsfuse::cli {

namespace {

// The kernel resets these unless they are given again. It keeps the flags for access times.
constexpr std::array<std::pair<std::string_view, unsigned long>, 4> kept_flags{{
    {"nosuid", MS_NOSUID},
    {"nodev", MS_NODEV},
    {"noexec", MS_NOEXEC},
    {"sync", MS_SYNCHRONOUS},
}};

// Without a line in fstab, mount(8) repeats what the kernel shows: also user_id=0, which is no
// option of ours, and allow_other where allow_root was given.
bool is_kernels_own(const OptionItem& item, const MountEntry& mount) {
    if (item.spec != nullptr && item.name != "allow_other" && !item.name.ends_with("context"))
        return false;
    return mount.has(item.value ? fmt::format("{}={}", item.name, item.value->reveal())
                                : std::string(item.name));
}

// As near as can be told to what the user gave mount(8).
void undo_libmount(std::vector<OptionItem>& items, const MountEntry& mount) {
    if (may_have_invented_flags(items)) {
        std::erase_if(items, [](const OptionItem& item) {
            return item.name == "suid" || item.name == "dev";
        });
    }
    const std::vector<FstabLine> lines = fstab_lines_for(mount.mountpoint);
    std::vector<OptionItem> in_fstab;
    if (!lines.empty()) in_fstab = split_options(lines.front().options);
    for (const std::string_view name : dropped_flags(items, in_fstab, mount.options)) {
        items.push_back({.name = name, .spec = find_option(name)});
    }
}

// Those that the daemon has to compare with its own. Throws for one that is not valid.
std::vector<OptionItem> our_options(std::vector<OptionItem> items, const MountEntry& mount,
                                    const CommandLine& line) {
    const bool sloppy = line.sloppy || has_option(items, "sloppy");
    std::erase_if(items, [&](const OptionItem& item) { return is_kernels_own(item, mount); });
    Options checked;
    apply_options(items, sloppy ? Unknown::skip : Unknown::refuse, checked);
    std::erase_if(items, [](const OptionItem& item) { return item.spec == nullptr; });
    return items;
}

void set_read_only(const MountEntry& entry, bool read_only) {
    unsigned long flags = MS_REMOUNT | (read_only ? MS_RDONLY : 0);
    for (const auto& [name, flag] : kept_flags) flags |= entry.has(name) ? flag : 0;
    if (mount(nullptr, entry.mountpoint.c_str(), nullptr, flags, nullptr) == 0) return;
    const Error failure = system_failure("cannot remount " + entry.mountpoint);
    if (failure.code() != EBUSY) throw Error(failure);
    throw AdvisedError(failure,
                       "a file is open for writing; its data so far is on the server, and "
                       "this shows who has it: fuser -vm " +
                           shell_word(entry.mountpoint));
}

}  // namespace

bool asks_for_remount(const CommandLine& line) {
    return has_option(split_options(line.options), "remount");
}

void remount_share(Program program, const CommandLine& line) {
    const MountTable table = MountTable::current();
    const auto mount = table.ours_on(table.resolve(line.folder));
    if (!mount) throw UsageError("cannot remount {}: it is not a cifsfuse mount", line.folder);
    if (getuid() != 0) {
        throw UsageError("only root can remount; unmount with fusermount3 -u and mount again");
    }
    std::vector<OptionItem> items = split_options(line.options);
    if (program == Program::mount_helper) undo_libmount(items, *mount);
    const auto read_only = wants_read_only(items);
    prepare_remount(*mount, our_options(items, *mount, line),
                    read_only == true && !line.fake ? Buffered::deliver : Buffered::keep);
    if (read_only && !line.fake) set_read_only(*mount, *read_only);
}

}  // namespace cifsfuse::cli
