// One share within a mount. A mount has several when it shows a server, the network or DFS links.
#pragma once

#include <list>
#include <memory>

#include "cache/core/caller.h"
#include "cache/core/clock.h"
#include "cache/core/context.h"
#include "cache/data/dirty_budget.h"
#include "cache/tree/claims.h"
#include "cache/tree/echoes.h"
#include "cache/tree/file_ids.h"
#include "cache/tree/steady_job.h"
#include "proto/api/share.h"

namespace cifsfuse::cache {

class NodeTree;

// A change on the server's own disk may raise neither a break nor a notification. It shows within
// 5 s, which leaves a second for asking.
constexpr Duration watched_lifetime = 4s;

struct Volume {
    Volume(Context& its_context, NodeTree& its_tree, std::shared_ptr<proto::Share> its_share);
    Volume(const Volume&) = delete;
    Volume& operator=(const Volume&) = delete;

    [[nodiscard]] const proto::ShareTraits& traits() const { return share->traits(); }

    // Whether the kernel judges callers by modes and owners that other clients can change.
    [[nodiscard]] bool has_server_rights() const {
        return traits().has_modes && context.settings.checks_permissions;
    }

    // How long what the server said may be believed: of a file that someone else may be writing,
    // of other files, and of directories and their names.
    [[nodiscard]] Duration unguarded_lifetime() const;
    [[nodiscard]] Duration file_lifetime() const;
    [[nodiscard]] Duration directory_lifetime() const;
    [[nodiscard]] Duration lifetime_of(const Node& node) const;
    // As Freshness::renew, unless anything at all may have changed since the question.
    void renew(Freshness& freshness, Stamp asked, Duration lifetime) const;

    void doubt_absences_before(Stamp moment) {
        absences_doubted = std::max(absences_doubted, moment);
    }

    // What our clock showed when the server's showed `time`.
    [[nodiscard]] proto::FileTime our_time(proto::FileTime time) const;

    void check_writable() const;
    // Waits until a change can be sent, and commits the caller to it.
    Task<> begin_change(Caller& caller) const;

    Task<> query_space();

    // It or a folder above it, by us.
    [[nodiscard]] bool is_being_renamed(const proto::Path& path) const;

    // Runs `operation` on the path that `locate` gives. Without a claim, one of our own renames may
    // overtake it; then it runs again on the new path.
    template <class Locate, class Operation>
    auto at_path(Locate locate, Operation operation) -> decltype(operation(proto::Path())) {
        for (;;) {
            const proto::Path path = locate();
            const auto request = [&] { return operation(path); };
            auto outcome = co_await attempt(context.kept.making_room(request));
            if (!outcome.failed_with(ENOENT)) co_return outcome.take();
            while (is_being_renamed(path)) co_await renames_done.wait();
            if (locate() == path) co_return outcome.take();
        }
    }

    template <class Operation>
    auto at(const Node& node, Operation operation) {
        return at_path([&node] { return node.path(); }, std::move(operation));
    }

    template <class Operation>
    auto at(const Node& directory, const std::string& name, Operation operation) {
        return at_path([&directory, name] { return directory.path_of(name); },
                       std::move(operation));
    }

    // What the server says of a name, or of a node's first.
    Task<proto::FileInfo> query(const Node& directory, const std::string& name);
    Task<proto::FileInfo> query(const Node& node);

    Context& context;
    NodeTree& tree;
    const std::shared_ptr<proto::Share> share;
    std::weak_ptr<Node> top;
    FileIds ids;
    Claims claims;

    bool watching = false;
    Stamp invalidated = Stamp::never;       // when anything at all may last have changed
    Stamp absences_doubted = Stamp::never;  // a name that was missing before this may be there now
    Echoes echoes;
    bool counts_links;             // as those that list ids do, or it has been seen to
    bool lists_dot_files = false;  // it has been seen to
    bool grants_oplocks = false;   // likewise
    bool denied_last_oplock = false;
    bool has_tried_locks = false;  // whether the server enforces them
    SteadyJob job;

    std::list<proto::Path> renames_in_flight;  // their sources and targets
    WaitQueue renames_done;

    Pace reads;
    Pace writes;
    DirtyBudget dirty{writes};

    std::optional<proto::Space> space;  // the last answer
    Instant space_valid_until;
    std::shared_ptr<Event> space_query;
    std::shared_ptr<Event> top_query;
};

}  // namespace cifsfuse::cache
