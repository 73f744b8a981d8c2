// The names that a file has for a while: when it is being replaced, or was deleted while open.
#pragma once

#include <chrono>
#include <string>
#include <string_view>

namespace cifsfuse::proto {

// A mount that takes longer over the steps of a replacement has ended or been cut off.
constexpr std::chrono::seconds longest_replacement{2};

// A random one for the file that is now called `name`. It keeps the extension, since a server may
// refuse *.tmp or keep it out of its recycle bin, and is an 8.3 name if that one is.
[[nodiscard]] std::string temporary_name(std::string_view name = {});
// A wildcard that matches each of those.
[[nodiscard]] std::string temporary_wildcard(std::string_view name);
// A name for a file that a program has deleted or replaced, and that goes at its last close.
// Nothing else ever has such a name, so it is never the only copy of anything.
[[nodiscard]] std::string deleted_name(std::string_view name);
[[nodiscard]] bool is_deleted_name(std::string_view name);
// Whether this or an earlier release could have made the name.
[[nodiscard]] bool is_temporary_name(std::string_view name);
// Whether it is that of a file which may be in the middle of being replaced.
[[nodiscard]] inline bool is_set_aside(std::string_view name) {
    return is_temporary_name(name) && !is_deleted_name(name);
}
// Whether a path's last name is a temporary one.
[[nodiscard]] inline bool has_temporary_name(std::string_view path) {
    return is_temporary_name(path.substr(path.rfind('/') + 1));
}

}  // namespace cifsfuse::proto
