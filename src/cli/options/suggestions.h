// What to say about an option that is not in the table.
#pragma once

#include "cli/options/table.h"

namespace cifsfuse::cli {

// What to write instead, if it is a slip of the keys or another file system's word for something
// that cifsfuse has. Never an option that only looks alike.
[[nodiscard]] std::optional<std::string> advice_on_unknown(Given given, bool has_value);

}  // namespace cifsfuse::cli
