// One DFS root or link, and its targets as the server last gave them.
#pragma once

#include <memory>
#include <vector>

#include "proto/connect/session_pool.h"
#include "proto/dfs/referral.h"

namespace cifsfuse::proto::dfs {

class Route {
public:
    // How long a server may keep quiet while there is another to try.
    static constexpr Duration patience = 3s;

    // `path` is what `host` is asked about, and `below` a folder to add to each of its targets.
    Route(SessionPool& pool, Host host, Location path, Path below);

    [[nodiscard]] const Location& path() const { return path_; }
    [[nodiscard]] const std::vector<Location>& targets() const { return targets_; }
    [[nodiscard]] bool expired() const { return now() >= expires_; }
    [[nodiscard]] Host host_of(const Location& target) const;

    // Asks for the referral. One with no targets is ENOENT.
    Task<> load();
    // Asks again once the time to live is over. The targets stay if the server does not answer.
    Task<> refresh();

    struct Working {
        std::shared_ptr<Session> session;
        Location location;
    };
    // The first target that can be read now.
    // A share cannot change between SMB1 and SMB2 while in use, so it speaks the like of `dialect`.
    Task<std::optional<Working>> find_working_target(Dialect dialect);

private:
    SessionPool& pool_;
    Host host_;
    Location path_;
    Path below_;
    std::vector<Location> targets_;
    std::vector<std::string> own_names_;  // of the host, in upper case
    Instant expires_;
};

}  // namespace cifsfuse::proto::dfs
