// A referral (MS-DFSC 2.2): where a path in a DFS namespace really is.
#pragma once

#include <vector>

#include "base/bytes.h"
#include "proto/api/settings.h"

namespace cifsfuse::proto::dfs {

inline constexpr std::size_t max_targets = 32;

struct Referral {
    // In the order to try them. Each stands for the whole path that was asked about.
    std::vector<Location> targets;
    Duration time_to_live{};
};

// As \server\share\folder. Its names are spelt as the server has them.
[[nodiscard]] std::string wire_form(const Location& location);
// Leaves out a target that is no UNC path, or that climbs out of its share.
[[nodiscard]] Referral decode_referral(ByteView data, const Location& path);

// The reverse of \server\share\folder. Nothing without a share, or with "." or ".." for a name.
[[nodiscard]] std::optional<Location> parse_path(std::string_view path);
// As //server/share/folder.
[[nodiscard]] std::string to_string(const Location& location);

}  // namespace cifsfuse::proto::dfs
