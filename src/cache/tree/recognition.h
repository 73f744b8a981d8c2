// Questions of identity that only the server can settle.
#pragma once

#include "cache/tree/node_tree.h"

namespace cifsfuse::cache {

// Whether the two ids show two files. First it makes sure that the server has not simply numbered
// its files afresh, by asking about others than `suspect`.
Task<bool> ids_prove_different(const Node& suspect, proto::FileId one, proto::FileId other);

// Checks, once for a share, that a file which we have just renamed has kept its id.
Task<> check_id_after_rename(NodePtr node);

struct Recognised {
    NodePtr node;  // none if the file is new to us
    IdIs id_is = IdIs::its_own;
};

// Finds the node that we have already for the file at `name`: it may be a hard link, or have been
// moved there by someone else.
Task<Recognised> recognise(Name name, proto::FileInfo said);
// Whether that could find one, or a repeated id.
[[nodiscard]] bool may_be_known(const Name& name, const proto::FileInfo& said);

}  // namespace cifsfuse::cache
