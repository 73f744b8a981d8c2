// What FileSystem is made of, for the files that implement it.
#pragma once

#include <climits>
#include <unordered_map>

#include "cache/file_system.h"
#include "cache/names/editor.h"
#include "cache/names/link_counts.h"
#include "cache/names/path_walks.h"
#include "cache/names/resolver.h"
#include "cache/names/unseen_callers.h"
#include "cache/names/walk_ahead.h"

namespace cifsfuse::cache {

struct FileSystem::Parts {
    Parts(Settings settings, Kernel& kernel) : context(std::move(settings), kernel) {}
    Parts(const Parts&) = delete;
    Parts& operator=(const Parts&) = delete;
    ~Parts();

    [[nodiscard]] NodePtr node(NodeId id) const { return tree.node(id); }
    [[nodiscard]] Name name(NodeId parent, std::string text) const;
    // The entries that lead to a node, of that name in any case.
    [[nodiscard]] std::vector<const Entry*> files_called(NodeId parent,
                                                         const std::string& text) const;
    Task<NodePtr> look_up_for(ThreadId thread, const Name& name, const PurposeInquiry& inquire);
    // Hands a node to the kernel under `name`.
    Found found(const NodePtr& node, const std::string& name);
    // The same for a node that `caller` has just made.
    Task<Found> made(NodePtr node, const Name& name, Caller& caller);
    // Ends the caller's path walk, with a claim that keeps the node's names as they are.
    Task<PathWalks::End> arrive_at(NodePtr node, const Caller& caller, bool to_change);
    // The same for a call that is sent by name unless the file is open.
    Task<PathWalks::End> arrive_to_change(NodePtr node, const Caller& caller);
    [[nodiscard]] std::shared_ptr<Descriptor> new_descriptor(OpenMode how) const;
    Task<OpenResult> hand_out(std::shared_ptr<Descriptor> descriptor, Caller& caller);
    Task<std::shared_ptr<Descriptor>> open(NodePtr node, OpenMode how, Caller& caller);
    Task<std::shared_ptr<Descriptor>> open_after(const PathWalks::End& walk, NodePtr node,
                                                 OpenMode how, Caller& caller);
    // Of a node that the server has only now shown under that name. Null if it is there no longer.
    Task<std::shared_ptr<Descriptor>> open_as_found(Name name, NodePtr node, OpenMode how,
                                                    Caller& caller);
    // For O_CREAT. Nothing if the name has changed again meanwhile.
    Task<std::optional<Created>> open_existing(Name name, OpenMode how, Caller& caller);

    Context context;
    NodeTree tree{context};
    Files files{context.settings};
    Editor editor{files};
    PathWalks walks;
    WalkAhead walk_ahead{context, files};
    std::unordered_map<const Descriptor*, std::shared_ptr<Descriptor>> descriptors;
    std::unordered_map<const DirectoryStream*, std::shared_ptr<DirectoryStream>> streams;
};

}  // namespace cifsfuse::cache
