// TRANS2_GET_DFS_REFERRAL (MS-DFSC 2.2): where a path in a DFS namespace really is.
#pragma once

#include <vector>

#include "proto/settings.h"
#include "proto/wire/transaction.h"

namespace cifsfuse::proto::dfs {

inline constexpr std::size_t max_targets = 32;

struct Referral {
    // In the order to try them. Each stands for the whole path that was asked about.
    std::vector<Location> targets;
    Duration time_to_live{};
};

// The names in `path` are spelt as the server has them.
[[nodiscard]] Transaction referral_request(const Location& path, const TextCodec& text);
// Leaves out a target that is no UNC path, or that climbs out of its share.
[[nodiscard]] Referral decode_referral(ByteView data, const Location& path);

// The reverse of \server\share\folder. Nothing without a share, or with "." or ".." for a name.
[[nodiscard]] std::optional<Location> parse_path(std::string_view path);
// As //server/share/folder.
[[nodiscard]] std::string to_string(const Location& location);

}  // namespace cifsfuse::proto::dfs
