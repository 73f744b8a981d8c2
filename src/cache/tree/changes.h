#pragma once

#include "cache/tree/volume.h"

namespace cifsfuse::cache {

// Starts keeping a volume's cache current by change notification, where the server has it.
//
// A report never puts anything into the cache: it casts doubt on one name, which is then asked for
// if a program wants it. The rest of the listing stays.
Task<> follow_changes(Volume& volume);

// Ends the life of what is known of the closed files in the node's folder.
void invalidate_files_beside(const Node& node);

}  // namespace cifsfuse::cache
