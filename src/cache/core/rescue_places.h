// Where rescued data is kept, and how its folders are told from whatever else is there.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace cifsfuse::cache {

inline constexpr std::string_view rescue_prefix = "unsent-";
// A folder has such a name until all of it is on the disk.
inline constexpr std::string_view unfinished_rescue_prefix = "unsent-partial-";

struct RescuePlace {
    std::string path;
    bool shared = false;  // with other users, whose folders are none of our business

    // Whether this name in the place is a rescue folder, finished or not.
    [[nodiscard]] bool holds(const std::string& name) const;
    // The names of all those, in no order. A place that cannot be read has none.
    [[nodiscard]] std::vector<std::string> folders() const;
};

}  // namespace cifsfuse::cache
