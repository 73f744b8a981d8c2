// What FileSystem is made of, for the files that implement it.
#pragma once

#include <climits>
#include <unordered_map>

#include "cache/context.h"
#include "cache/file_system.h"
#include "cache/tree/editor.h"
#include "cache/tree/resolver.h"
#include "cache/walk_ahead.h"

namespace cifsfuse::cache {

struct FileSystem::Parts {
    Parts(Settings settings, Kernel& kernel) : context(std::move(settings), kernel) {}
    Parts(const Parts&) = delete;
    Parts& operator=(const Parts&) = delete;
    ~Parts();

    [[nodiscard]] NodePtr node(NodeId id) const { return context.tree.node(id); }
    [[nodiscard]] Name name(NodeId parent, std::string text) const;
    // Hands a node to the kernel under `name`.
    Found found(const NodePtr& node, const std::string& name);
    // The same for a node that `caller` has just made.
    Task<Found> made(NodePtr node, const Name& name, Caller& caller);
    [[nodiscard]] std::shared_ptr<Descriptor> new_descriptor(OpenMode how) const;
    OpenFile hand_out(std::shared_ptr<Descriptor> descriptor);
    Task<std::shared_ptr<Descriptor>> open(NodePtr node, OpenMode how, Caller& caller);

    Context context;
    Resolver resolver{context};
    Editor editor{context, resolver};
    WalkAhead walk_ahead{context, resolver, editor};
    std::unordered_map<const Descriptor*, std::shared_ptr<Descriptor>> descriptors;
    std::unordered_map<const DirectoryStream*, std::shared_ptr<DirectoryStream>> streams;
};

}  // namespace cifsfuse::cache
