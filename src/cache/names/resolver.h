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

// Any of them may be the one that a caller means. One that has gone to another file is lost.
Task<> confirm_every_name(const Node& node);

// Brings the attributes up to date if they have expired.
Task<> refresh(NodePtr node);

// The kernel never looks a working directory up again, so these make sure that its path still leads
// to it, or throw ESTALE: as recently as any cached name, and just now, for a change.
Task<> locate(NodePtr directory);
Task<> locate_for_change(NodePtr directory);
// Sends that question beside a change of a steady job, so that the next need not wait for it.
void confirm_for_next_change(const NodePtr& directory);
// As locate_for_change, for any node that is to be changed by its path.
Task<> confirm_path(Node& node);

}  // namespace cifsfuse::cache
