// Reaches a share or a folder, following DFS referrals on the way.
#pragma once

#include <memory>
#include <vector>

#include "proto/connect/session_pool.h"
#include "proto/dfs/referral.h"

namespace cifsfuse::proto::dfs {

// The most referrals, one behind another, between the top of a mount and a file.
inline constexpr std::size_t max_referral_depth = 16;

// The pool must outlive the shares that these yield, and `location` is on `host`.
Task<std::shared_ptr<Share>> reach_share(SessionPool& pool, Host host, Location location);
Task<std::vector<FileTime>> reach_snapshots(SessionPool& pool, Host host, Location location);

}  // namespace cifsfuse::proto::dfs
