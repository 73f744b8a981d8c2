// One share within a mount. A mount has several when it shows a server, the network or DFS links.
#pragma once

#include <list>
#include <memory>
#include <set>

#include "cache/core/caller.h"
#include "cache/core/clock.h"
#include "cache/core/context.h"
#include "cache/tree/claims.h"
#include "cache/tree/coherence.h"
#include "cache/tree/file_ids.h"
#include "cache/tree/flow.h"
#include "proto/api/share.h"

namespace cifsfuse::cache {

class NodeTree;

struct Volume {
    Volume(Context& its_context, NodeTree& its_tree, std::shared_ptr<proto::Share> its_share);
    Volume(const Volume&) = delete;
    Volume& operator=(const Volume&) = delete;

    [[nodiscard]] const proto::ShareTraits& traits() const { return share->traits(); }

    // Whether the kernel judges callers by modes and owners that other clients can change.
    [[nodiscard]] bool has_server_rights() const {
        return traits().has_modes && context.settings.checks_permissions;
    }

    // What our clock showed when the server's showed `time`.
    [[nodiscard]] proto::FileTime our_time(proto::FileTime time) const;

    void check_writable() const;
    // Waits until a change can be sent, and commits the caller to it.
    Task<> begin_change(Caller& caller) const;

    Task<> query_space();

    // It or a folder above it, by us.
    [[nodiscard]] bool is_being_renamed(const proto::Path& path) const;

    // Calls `operation` with the share, the path that `locate` gives, and the arguments. Without a
    // claim, one of our own renames may overtake it; then it runs again on the new path.
    template <class Locate, class Operation, class... Arguments>
    auto at_path(Locate locate, Operation operation, Arguments... arguments)
        -> std::invoke_result_t<Operation&, proto::Share&, const proto::Path&, Arguments&...> {
        for (;;) {
            const proto::Path path = locate();
            const auto request = [&] { return std::invoke(operation, *share, path, arguments...); };
            auto outcome = co_await attempt(context.kept.making_room(request));
            if (!outcome.failed_with(ENOENT)) co_return outcome.take();
            while (is_being_renamed(path)) co_await renames_done.wait();
            if (locate() == path) co_return outcome.take();
        }
    }

    template <class... Call>
    auto at(const Node& node, Call... call) {
        return at_path([&node] { return node.path(); }, std::move(call)...);
    }

    template <class... Call>
    auto at(const Name& name, Call... call) {
        return at_path([name] { return name.directory->path_of(name.text); }, std::move(call)...);
    }

    // What the server says of a name, or of a node's first.
    Task<proto::FileInfo> query(const Node& directory, const std::string& name);
    Task<proto::FileInfo> query(const Node& node);

    Context& context;
    NodeTree& tree;
    const std::shared_ptr<proto::Share> share;
    std::weak_ptr<Node> top;
    // Which file a name leads to.
    FileIds ids;
    Claims claims;
    std::set<std::string> leftovers;  // temporary names that a lookup has waited for in vain
    bool counts_links;                // as those that list ids do, or it has been seen to
    std::list<proto::Path> renames_in_flight;  // their sources and targets
    WaitQueue renames_done;

    Coherence coherence;
    Flow flow;

    std::optional<proto::Space> space;  // the last answer
    Instant space_valid_until;
    std::shared_ptr<Event> space_query;
    std::shared_ptr<Event> top_query;
};

}  // namespace cifsfuse::cache
