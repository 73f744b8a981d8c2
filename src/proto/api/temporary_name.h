// The names that a file has for a while: when it is being replaced, or was deleted while open.
#pragma once

#include <string>
#include <string_view>

namespace cifsfuse::proto {

// A random 8.3 name, which every server takes and Windows users know for a temporary one.
[[nodiscard]] std::string temporary_name();

// Whether this or an earlier release could have made the name.
[[nodiscard]] bool is_temporary_name(std::string_view name);

}  // namespace cifsfuse::proto
