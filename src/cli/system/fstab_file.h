// The lines of /etc/fstab that are ours.
#pragma once

#include <string>
#include <vector>

#include "base/secret.h"

namespace cifsfuse::cli {

struct FstabLine {
    std::string source;
    std::vector<Secret> options;  // one list, in the form that split_options() takes
};

// Those for that mount point, in their order.
[[nodiscard]] std::vector<FstabLine> fstab_lines_for(const std::string& folder);

}  // namespace cifsfuse::cli
