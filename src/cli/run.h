#pragma once

#include <span>

#include "cli/command_line.h"

namespace cifsfuse::cli {

// All of main(), given its argv. Returns the exit code.
int run(Program program, std::span<char* const> argv);

}  // namespace cifsfuse::cli
