// Listings have no link counts. A program that has just read the folder is given 1, since asking
// about each file would cost too much. Any other may be about to change a file in place because
// nothing else leads to it, and so is given the server's.
#pragma once

#include "cache/tree/volume.h"

namespace cifsfuse::cache {

[[nodiscard]] bool has_unknown_links(const Node& node);
// The same, unless the listing's 1 will do.
[[nodiscard]] bool needs_link_count(const Node& node);

// Asks by name. If that leads elsewhere, the count stays unknown and the name is put in doubt.
Task<> count_links(NodePtr node);
// The same for a program that may be going through the folder in order.
Task<> count_links_in_turn(NodePtr node);

}  // namespace cifsfuse::cache
