#pragma once

#include "cache/tree/node.h"

namespace cifsfuse::cache {

// What becomes of a listed file that the cache may have under another name.
enum class Doubtful : bool { to_be_asked_about, taken_for_new };

// Brings a directory's entries in line with a listing, except those that changed after `asked`.
void merge_listing(Node& directory, const proto::Listing& listing, Stamp asked, Doubtful doubtful);

}  // namespace cifsfuse::cache
