// Path walks by callers in another process namespace. All their requests bear one thread id, so
// nothing links an open to its lookups. These rules hold whichever name such a caller used, and
// whether or not the call is its retry.
#pragma once

#include "cache/names/path_walks.h"

namespace cifsfuse::cache {

// Waits until the kernel cannot reach the node by a name that it has lost. Says whether it could.
Task<bool> outlast_lost_names(NodePtr node);

// Takes the place of PathWalks::finish. Throws ESTALE, but only once a retry is sure to do better.
Task<PathWalks::End> arrive_unseen(NodePtr node, bool to_change);

// A retry must not fail, and we cannot hold saves back until it has come. So for a while, a file
// that is found under the name that failed outlives its replacement, as an open file does.
void on_stale_for_unseen(const Node& node);
[[nodiscard]] bool expects_unseen_retry(const Name& name);
void on_found_for_retry(Node& node);

}  // namespace cifsfuse::cache
