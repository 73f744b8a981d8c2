#pragma once

#include "cache/tree/node.h"

namespace cifsfuse::cache {

// Brings a directory's entries in line with a listing, except those that changed after `asked`.
void merge_listing(Node& directory, const proto::Listing& listing, Stamp asked);

}  // namespace cifsfuse::cache
