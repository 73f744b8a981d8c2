// A lock often guards the files beside its own, so they can show that it was lost.
#pragma once

#include "cache/file/outage_check.h"

namespace cifsfuse::cache {

// On any of its files.
[[nodiscard]] bool others_were_seen_in(const Directory& folder);

// Whether that holds for the node's folder, or another client has changed something in it during
// the outage.
Task<bool> others_have_worked_beside(const Node& node, HandleOutage outage);

}  // namespace cifsfuse::cache
