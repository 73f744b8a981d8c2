// The arguments of cifsfuse and of the mount helper.
#pragma once

#include <cstdint>

#include "cli/system/arguments.h"

namespace cifsfuse::cli {

enum class Program : std::uint8_t { cifsfuse, mount_helper };

enum class Action : std::uint8_t {
    mount,
    shares,
    servers,
    snapshots,
    probe,
    status,
    open,
    login,
    logout,
    help,
    version,
    list_options,
};

struct CommandLine {
    Action command = Action::mount;
    Secret source;       // a URL may hold a password
    std::string folder;  // the mount point, or the one that `status` asks about
    std::vector<Secret> options;
    bool foreground = false;
    bool fake = false;
    bool sloppy = false;
    bool verbose = false;
    bool json = false;
};

// Throws UsageError.
[[nodiscard]] CommandLine parse_command_line(Program program, Arguments& arguments);
[[nodiscard]] std::string help_text(Program program);

}  // namespace cifsfuse::cli
