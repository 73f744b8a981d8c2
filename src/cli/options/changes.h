// Which options of a remount differ from those that a mount was made with.
#pragma once

#include "cli/options/options.h"

namespace cifsfuse::cli {

// The names of the items that would change anything but ro and rw, however they are spelt.
// `mounted` must have its defaults filled in. Throws UsageError for an item that is not valid.
[[nodiscard]] std::vector<std::string> changed_options(const Options& mounted,
                                                       std::span<const OptionItem> items);
// Nothing if the items say neither ro nor rw.
[[nodiscard]] std::optional<bool> wants_read_only(const std::vector<OptionItem>& items);
// Throws UsageError unless a remount can do what the items ask.
void refuse_changes(const Options& mounted, const std::vector<OptionItem>& items);

}  // namespace cifsfuse::cli
