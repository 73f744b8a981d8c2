// Makes a Share from a session.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "proto/api/settings.h"
#include "proto/api/share.h"
#include "proto/session/tree.h"

namespace cifsfuse::proto {

struct ShareHooks {
    // Finds the share behind a DFS link, given as \server\share\path. Without it, Share::enter
    // fails with EREMOTE.
    std::function<Task<std::shared_ptr<Share>>(std::string dfs_path)> enter;
    // See TreeHooks::fail_over.
    std::function<Task<std::optional<TreeTarget>>()> fail_over;
    // For targets that keep the same files in different folders: the top's place on the target that
    // the tree is on now. Without it, the folder stays the same.
    std::function<Path(const Tree&)> folder_on;
};

// Connects the tree and reads `folder`, which becomes the top. A failure names the cause. If the
// folder is at or behind a DFS link, its status is Status::path_not_covered.
Task<std::shared_ptr<Share>> connect_share(std::shared_ptr<Session> session, std::string share,
                                           Path folder, ShareSettings settings, ShareHooks hooks);

// The previous versions of `folder`, oldest first. It fails as connect_share() does, or with
// Cause::unsupported.
Task<std::vector<FileTime>> list_snapshots(std::shared_ptr<Session> session, std::string share,
                                           Path folder, ShareSettings settings);

}  // namespace cifsfuse::proto
