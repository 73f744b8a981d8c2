// The mounts that this process sees, and those that fstab describes. Nothing here sends a request
// to one of ours, so nothing here waits for a server.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "base/secret.h"

namespace cifsfuse::cli {

struct MountEntry {
    std::string device;  // major:minor, which bind mounts share
    std::string mountpoint;
    std::string source;
    std::optional<uid_t> owner;  // these two only for a mount of ours
    gid_t group = 0;
    std::vector<std::string> options;  // of the mount, then of its file system

    [[nodiscard]] bool has(std::string_view option) const;
    [[nodiscard]] bool ours() const { return owner.has_value(); }
};

class MountTable {
public:
    // In the format of /proc/self/mountinfo.
    explicit MountTable(std::string_view text);
    static MountTable current();
    // As another process sees them.
    static MountTable of(pid_t process);

    [[nodiscard]] const std::vector<MountEntry>& entries() const { return entries_; }
    // An absolute path, with the symbolic links outside our mounts followed.
    [[nodiscard]] std::string resolve(const std::string& path) const;
    // The uppermost mount that holds a resolved path.
    [[nodiscard]] std::optional<MountEntry> holding(std::string_view path) const;
    // The uppermost mount on exactly that path, if it is one of ours.
    [[nodiscard]] std::optional<MountEntry> ours_on(std::string_view path) const;

private:
    std::vector<MountEntry> entries_;
};

// Whether `path` is `folder` or lies in it.
[[nodiscard]] bool is_within(std::string_view path, std::string_view folder);

// A field of fstab, with blanks and backslashes in octal.
[[nodiscard]] std::string fstab_field(std::string_view text);

struct FstabLine {
    std::string source;
    std::vector<Secret> options;  // one list, in the form that split_options() takes
};

// The lines of /etc/fstab that are ours, for that mount point, in their order.
[[nodiscard]] std::vector<FstabLine> fstab_lines_for(const std::string& folder);

}  // namespace cifsfuse::cli
