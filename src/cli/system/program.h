#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/loop.h"
#include "base/secret.h"

namespace cifsfuse::cli {

// Runs `program`, from PATH and without a shell, and returns its output. Nothing if it cannot be
// started, fails, or has not ended within `limit`. `arguments` begin with its name. Safe in any
// thread.
[[nodiscard]] std::optional<Secret> output_of(const std::string& program,
                                              std::vector<std::string> arguments, Duration limit);

}  // namespace cifsfuse::cli
