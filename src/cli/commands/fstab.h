// What the helper does about the ways in which mount(8) and systemd treat a line of fstab.
#pragma once

#include "cli/command_line.h"

namespace cifsfuse::cli {

// Warns of a line that can stop the machine from booting or has lost its user name. Restores a
// source that mount(8) has taken for a local path, and undoes a suid or dev that it has added.
// `helper` is the name that this program was run under.
void review_fstab_line(std::string_view helper, CommandLine& line);

}  // namespace cifsfuse::cli
