// Finds a host that DNS does not know, by asking the local network in every way at once.
#pragma once

#include <string>
#include <vector>

#include "base/loop.h"

namespace cifsfuse::proto {

// Windows waits up to half a second before each of two answers.
inline constexpr Duration local_search_time = 1500ms;

// Blocks until the first way has an answer, or for `local_search_time`. Two machines may claim one
// name in different ways, so an answer that holds `listed_address`, if given, is waited for.
[[nodiscard]] std::vector<std::string> resolve_locally(const std::string& host,
                                                       const std::string& listed_address);

}  // namespace cifsfuse::proto
