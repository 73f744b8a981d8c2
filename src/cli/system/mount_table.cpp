#include "cli/system/mount_table.h"

#include <mntent.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <fstream>
#include <memory>

#include "cli/failure.h"
#include "cli/system/process.h"
#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

std::string unescaped(std::string_view field) {
    std::string text;
    while (!field.empty()) {
        const auto octal = field.size() >= 4 && field.front() == '\\'
                               ? to_number<unsigned char>(field.substr(1, 3), 8)
                               : std::nullopt;
        text += octal ? static_cast<char>(*octal) : field.front();
        field.remove_prefix(octal ? 4 : 1);
    }
    return text;
}

std::optional<std::uint32_t> id_in(std::string_view options, std::string_view name) {
    for (std::string_view option : split(options, ",")) {
        if (take_until(option, "=") == name) return to_number<std::uint32_t>(option);
    }
    return std::nullopt;
}

std::optional<std::string> link_target(const std::string& path) {
    std::array<char, PATH_MAX> target{};
    const ssize_t size = readlink(path.c_str(), target.data(), target.size());
    if (size <= 0) return std::nullopt;
    return std::string(target.data(), size);
}

MountTable read_table(const std::string& path) {
    std::ifstream file(path);
    std::string text;
    if (!std::getline(file, text, '\0')) throw system_failure("cannot read " + path);
    return MountTable(text);
}

}  // namespace

bool MountEntry::has(std::string_view option) const {
    return std::ranges::find(options, option) != options.end();
}

// proc(5): id parent device root mountpoint options [tags...] - type source super-options
MountTable::MountTable(std::string_view text) {
    for (const std::string_view line : split(text, "\n")) {
        const auto dash = line.find(" - ");
        const auto mount = split(line.substr(0, dash), " ");
        if (dash == std::string_view::npos || mount.size() < 6) continue;
        std::string_view rest = line.substr(dash + 3);
        const bool ours = take_until(rest, " ") == "fuse.cifs";
        MountEntry entry{std::string(mount[2]), unescaped(mount[4]),
                         unescaped(take_until(rest, " "))};
        if (ours) {
            entry.owner = id_in(rest, "user_id");
            entry.group = id_in(rest, "group_id").value_or(0);
        }
        for (const std::string_view list : {mount[5], rest}) {
            for (const std::string_view option : split(list, ","))
                entry.options.push_back(unescaped(option));
        }
        entries_.push_back(std::move(entry));
    }
}

MountTable MountTable::current() {
    return read_table("/proc/self/mountinfo");
}

MountTable MountTable::of(pid_t process) {
    return read_table(fmt::format("/proc/{}/mountinfo", process));
}

std::string MountTable::resolve(const std::string& path) const {
    constexpr int most_links = 40;
    std::string resolved;
    std::string pending = absolute_path(path);
    for (int links = 0; !pending.empty();) {
        std::string_view rest = pending;
        const std::string name(take_until(rest, "/"));
        pending = std::string(rest);
        if (name == "..") resolved.resize(std::min(resolved.size(), resolved.rfind('/')));
        if (name.empty() || name == "." || name == "..") continue;

        const std::string next = fmt::format("{}/{}", resolved, name);
        const auto holder = holding(next);
        const auto target = holder && holder->ours() ? std::nullopt : link_target(next);
        if (!target) {
            resolved = next;
            continue;
        }
        if (++links > most_links) throw UsageError("{}: too many symbolic links", path);
        if (target->starts_with('/')) resolved.clear();
        pending = fmt::format("{}/{}", *target, pending);
    }
    return resolved.empty() ? "/" : resolved;
}

std::optional<MountEntry> MountTable::holding(std::string_view path) const {
    std::optional<MountEntry> best;
    for (const MountEntry& entry : entries_) {
        if (!is_within(path, entry.mountpoint)) continue;
        if (!best || entry.mountpoint.size() >= best->mountpoint.size()) best = entry;
    }
    return best;
}

std::optional<MountEntry> MountTable::ours_on(std::string_view path) const {
    std::optional<MountEntry> mount = holding(path);
    if (!mount || !mount->ours() || mount->mountpoint != path) return std::nullopt;
    return mount;
}

bool is_within(std::string_view path, std::string_view folder) {
    return path.starts_with(folder) &&
           (path.size() == folder.size() || folder == "/" || path[folder.size()] == '/');
}

std::string fstab_field(std::string_view text) {
    std::string field;
    for (const char letter : text) {
        const auto byte = static_cast<unsigned char>(letter);
        field +=
            byte <= ' ' || letter == '\\' ? fmt::format("\\{:03o}", byte) : std::string(1, letter);
    }
    return field;
}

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
