// Answers questions about names and attributes, from the cache where it can.
#pragma once

#include "cache/tree/node_tree.h"

namespace cifsfuse::cache {

// The volume of a directory's entries. Connects to it if the directory is a junction.
Task<Volume*> enter(NodePtr directory);

// Null if there is no such name.
Task<NodePtr> look_up(Name name);
// The same from the server, which also confirms that the node's handle is on that file.
Task<NodePtr> ask_server(Name name);
// Nothing if the cache cannot tell.
[[nodiscard]] std::optional<NodePtr> cached(const Name& name);
// What the cache has, however old.
[[nodiscard]] NodePtr last_known(const Name& name);

// Whether the kernel may reach the file by a name that no longer leads to it. A spelling that the
// server has given up usually still does, so the server is asked.
Task<bool> may_be_reached_by_lost_name(NodePtr node);

// Brings the attributes up to date if they have expired.
Task<> refresh(NodePtr node);

// The kernel never looks a working directory up again, so these make sure that its path still leads
// to it, or throw ESTALE: as recently as any cached name, and just now, for a change.
Task<> locate(NodePtr directory);
Task<> locate_for_change(NodePtr directory);
// The same for any node that is to be changed by its path.
Task<> confirm_path(Node& node);

}  // namespace cifsfuse::cache
