// When a directory is listed, and what a program that reads it sees.
#pragma once

#include <vector>

#include "cache/tree/node_tree.h"

namespace cifsfuse::cache {

struct NamedNode {
    std::string name;
    NodePtr node;
};

// A directory at one moment, sorted by name.
using Snapshot = std::shared_ptr<const std::vector<NamedNode>>;

Task<Snapshot> read_directory(NodePtr directory);
// Throws what reading the directory would, without reading much of a large one.
Task<> check_listable(NodePtr directory);
// Lists a directory, if it is small, for a program that is likely to want it.
Task<> list_ahead(NodePtr directory, std::size_t limit, proto::Priority priority);
// A program that asks for several names of a directory in a row will ask for more.
Task<> list_if_cheaper(Name wanted);

}  // namespace cifsfuse::cache
