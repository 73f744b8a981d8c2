// Answers questions about names and attributes, from the cache where it can.
#pragma once

#include <vector>

#include "cache/context.h"

namespace cifsfuse::cache {

struct NamedNode {
    std::string name;
    NodePtr node;
};

// A directory at one moment, sorted by name.
using Snapshot = std::shared_ptr<const std::vector<NamedNode>>;

class Resolver {
public:
    explicit Resolver(Context& context) : context_(context) {}

    // The volume of a directory's entries. Connects to it if the directory is a junction.
    Task<Volume*> enter(NodePtr directory);

    // Null if there is no such name.
    Task<NodePtr> lookup(NodePtr directory, std::string name);
    // The same, from the server.
    Task<NodePtr> query(NodePtr directory, std::string name);

    // Brings the attributes up to date if they have expired.
    Task<> refresh(NodePtr node);

    Task<Snapshot> read(NodePtr directory);
    // Lists a directory, if it is small, for a program that is likely to want it.
    Task<> list_ahead(NodePtr directory, std::size_t limit, proto::Priority priority);

private:
    Task<> list_if_cheaper(NodePtr directory);
    Task<> list(NodePtr directory, std::size_t limit, proto::Priority priority);
    Task<> query_doubtful_names(NodePtr directory);

    Context& context_;
};

}  // namespace cifsfuse::cache
