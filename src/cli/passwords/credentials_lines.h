// The settings in the lines of a credentials file. No error quotes them.
#pragma once

#include <vector>

#include "cli/options/identity.h"

namespace cifsfuse::cli {

struct CredentialsLine {
    int number;
    std::string_view text;
};

// What is given outside the file. A line that is whole with its help is not taken apart.
struct Elsewhere {
    bool user = false;  // one that overrides the file's
    bool password = false;
};

// Returns the numbers of the lines that set nothing. Throws UsageError for a line that can be read
// in two ways.
std::vector<int> apply_lines(const std::vector<CredentialsLine>& lines, Elsewhere elsewhere,
                             Identity& identity);

// Whether a value runs on into something like ",domain=".
[[nodiscard]] bool holds_setting(std::string_view value);

}  // namespace cifsfuse::cli
