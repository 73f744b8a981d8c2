// Which options of a remount differ from those that a mount was made with.
#pragma once

#include "cli/options/options.h"

namespace cifsfuse::cli {

// The names of the items that would change anything but ro and rw, however they are spelt.
// `mounted` must have its defaults filled in. Throws UsageError for an item that is not valid.
[[nodiscard]] std::vector<std::string> changed_options(const Options& mounted,
                                                       std::span<const OptionItem> items);

}  // namespace cifsfuse::cli
