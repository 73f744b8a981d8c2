// One share within a mount. A mount has several when it shows a server, the network or DFS links.
#pragma once

#include <memory>
#include <unordered_map>
#include <unordered_set>

#include "cache/kernel.h"
#include "cache/pace.h"
#include "cache/tree/node.h"
#include "proto/share.h"

namespace cifsfuse::cache {

struct Context;

// A change on the server's own disk may raise neither a break nor a notification. It shows within
// 5 s, which leaves a second for asking.
constexpr Duration watched_lifetime = 4s;

struct Volume {
    Volume(Context& owner, std::shared_ptr<proto::Share> its_share);
    Volume(const Volume&) = delete;
    Volume& operator=(const Volume&) = delete;

    [[nodiscard]] const proto::ShareTraits& traits() const { return share->traits(); }

    // How long what the server said may be believed: of a file that someone else may be writing,
    // of other files, and of directories and their names.
    [[nodiscard]] Duration unguarded_lifetime() const;
    [[nodiscard]] Duration file_lifetime() const;
    [[nodiscard]] Duration directory_lifetime() const;

    // What our clock showed when the server's showed `time`.
    [[nodiscard]] proto::FileTime our_time(proto::FileTime time) const;

    // Waits until a change can be sent, and commits the caller to it.
    Task<> begin_change(Caller& caller) const;

    Task<> query_space();

    // Runs `operation` on the path that `locate` gives. Paths are not locked, so one of our own
    // renames may overtake it; then it runs again on the new path.
    template <class Locate, class Operation>
    auto at_path(Locate locate, Operation operation) -> decltype(operation(proto::Path())) {
        for (;;) {
            const proto::Path path = locate();
            auto outcome = co_await attempt(operation(path));
            if (!outcome.failed_with(ENOENT)) co_return outcome.take();
            while (renames_in_flight > 0) co_await renames_done.wait();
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

    Context& context;
    const std::shared_ptr<proto::Share> share;
    std::weak_ptr<Node> top;

    bool watching = false;
    Stamp doubted = 0;  // when anything at all may last have changed

    int renames_in_flight = 0;
    int renaming_directory = 0;
    WaitQueue renames_done;

    std::unordered_map<proto::FileId, Node*> by_file_id;
    int false_links = 0;  // equal ids in a row that proved not to be hard links

    Pace reads;
    Pace writes;
    std::unordered_set<File*> dirty_files;
    std::size_t dirty_cost = 0;
    WaitQueue dirty_data_shrank;

    std::optional<proto::Space> space;  // the last answer
    Instant space_valid_until;
    std::shared_ptr<Event> space_query;
    std::shared_ptr<Event> top_query;
};

// Our clock as SMB counts time.
[[nodiscard]] proto::FileTime wall_time();

}  // namespace cifsfuse::cache
