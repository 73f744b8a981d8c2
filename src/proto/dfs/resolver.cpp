#include "proto/dfs/resolver.h"

#include "base/log.h"
#include "base/text.h"
#include "proto/connect/connect_share.h"
#include "proto/dfs/moving_share.h"
#include "proto/dfs/route.h"

namespace cifsfuse::proto::dfs {

namespace {

// Depth alone would let a server offer 32 targets at each of 16 levels.
constexpr std::size_t max_targets_tried = 64;

using SharePointer = std::shared_ptr<Share>;
using RoutePointer = std::shared_ptr<Route>;

bool same_place(const Location& one, const Location& other) {
    return upper_case(to_string(one)) == upper_case(to_string(other));
}

// The way from the top of the mount to one place.
struct Trail {
    std::vector<Location> referrals;
    std::shared_ptr<std::size_t> targets_tried = std::make_shared<std::size_t>(0);

    [[nodiscard]] Trail through(const Location& path) const {
        const auto is_path = [&](const Location& earlier) { return same_place(earlier, path); };
        if (referrals.size() >= max_referral_depth || std::ranges::any_of(referrals, is_path)) {
            throw Error(ELOOP, "the DFS referrals for " + to_string(path) + " go round in a loop");
        }
        Trail longer = *this;
        longer.referrals.push_back(path);
        return longer;
    }
    // For a new search from the same place.
    [[nodiscard]] Trail afresh() const { return {.referrals = referrals}; }
};

// One place to try.
struct Waypoint {
    Host host;
    Location location;
    Trail trail;
    RoutePointer route;  // that led here, if any
};

template <class T>
using Visit = Task<T> (*)(SessionPool&, Waypoint);

// Visits the route's targets in order, the unresponsive ones last, until one succeeds.
template <class T>
Task<std::pair<T, Location>> try_targets(SessionPool& pool, RoutePointer route, Trail trail,
                                         Visit<T> visit) {
    std::vector<Location> queue = route->targets();
    const std::size_t listed = queue.size();
    std::optional<Error> first_failure;
    for (std::size_t i = 0; i < queue.size(); ++i) {
        const Waypoint point{route->host_of(queue[i]), queue[i], trail, route};
        if (i < listed) {
            if (++*trail.targets_tried > max_targets_tried) break;
            if (listed > 1 && !co_await pool.is_responsive(point.host, Route::patience)) {
                queue.push_back(point.location);
                continue;
            }
        }
        Result<T> outcome = co_await attempt(visit(pool, point));
        if (outcome) co_return std::pair(outcome.take(), point.location);
        const Error& failure = outcome.error();
        if (first_failure) continue;
        first_failure = failure;
        if (failure.code() == ELOOP) continue;
        first_failure = Error(failure.code(),
                              to_string(route->path()) + " leads to " + to_string(point.location) +
                                  ": " + failure.what(),
                              failure.cause());
    }
    throw first_failure.value_or(Error(ELOOP, "the DFS referrals name too many targets"));
}

// The route that takes over from a share that has refused `point` with `refusal`. Where there is
// none, the refusal stands.
Task<RoutePointer> find_detour(SessionPool& pool, Waypoint point, Error refusal) {
    const std::shared_ptr<Session> session = co_await pool.get(point.host);
    const bool behind_link = status_of(refusal) == Status::path_not_covered;
    // A domain's namespace, like a proxy share, is no share on the server that is first asked.
    const bool maybe_root = refusal.cause() == Cause::no_such_share && session->facts().has_dfs;
    if (!pool.settings().share.dfs || !(behind_link || maybe_root)) throw std::move(refusal);

    const Location root{point.location.server, point.location.share, {}};
    std::vector<RoutePointer> routes;
    if (behind_link && !point.location.folder.empty()) {
        routes.push_back(std::make_shared<Route>(pool, point.host, point.location, Path()));
    }
    routes.push_back(std::make_shared<Route>(pool, point.host, root, point.location.folder));
    for (const RoutePointer& route : routes) {
        const Result<void> loaded = co_await attempt(route->load());
        if (loaded && !same_place(route->targets().front(), point.location)) co_return route;
    }
    throw std::move(refusal);
}

Task<SharePointer> visit_share(SessionPool& pool, Waypoint point);

// Looks for a new target once the one in use is no longer among the route's.
class RouteGuide final : public MovingShare::Guide {
public:
    RouteGuide(SessionPool& pool, RoutePointer route, Trail trail, Location target)
        : pool_(pool),
          route_(std::move(route)),
          trail_(std::move(trail)),
          target_(std::move(target)) {}

    [[nodiscard]] bool in_doubt() const override { return route_->expired(); }

    Task<SharePointer> successor() override {
        co_await route_->refresh();
        const auto in_use = [&](const Location& target) { return same_place(target, target_); };
        if (std::ranges::any_of(route_->targets(), in_use)) co_return nullptr;
        auto reached = co_await try_targets(pool_, route_, trail_.afresh(), &visit_share);
        target_ = reached.second;
        log::info("{} now leads to {}", to_string(route_->path()), to_string(target_));
        co_return reached.first;
    }

private:
    SessionPool& pool_;
    RoutePointer route_;
    Trail trail_;
    Location target_;
};

Task<SharePointer> follow(SessionPool& pool, RoutePointer route, Trail trail) {
    const Trail longer = trail.through(route->path());
    auto reached = co_await try_targets(pool, route, longer, &visit_share);
    co_return std::make_shared<MovingShare>(
        reached.first, std::make_unique<RouteGuide>(pool, route, longer, reached.second));
}

Task<SharePointer> enter_link(SessionPool& pool, Waypoint point, std::string dfs_path) {
    const std::optional<Location> link = parse_path(dfs_path);
    if (!link) throw Error(ENOENT);
    // After a fail-over the link is on another of the route's hosts.
    const bool moved = point.route && upper_case(link->server) != upper_case(point.host.name);
    const Host host = moved ? point.route->host_of(*link) : point.host;
    const auto route = std::make_shared<Route>(pool, host, *link, Path());
    co_await route->load();
    co_return co_await follow(pool, route, point.trail.afresh());
}

// The folder that is the top on each session and share that one tree has been offered.
using Tops = std::map<std::pair<const Session*, std::string>, Path>;

Task<std::optional<TreeTarget>> offer_stand_in(RoutePointer route, std::shared_ptr<Tops> tops,
                                               Dialect dialect) {
    const std::optional<Route::Working> target = co_await route->find_working_target(dialect);
    if (!target) co_return std::nullopt;
    tops->try_emplace({target->session.get(), target->location.share}, target->location.folder);
    co_return TreeTarget{target->session, target->location.share};
}

ShareHooks hooks_for(SessionPool& pool, const Waypoint& point, const Session& session) {
    ShareHooks hooks;
    if (pool.settings().share.dfs) {
        hooks.enter = [&pool, point](std::string dfs_path) {
            return enter_link(pool, point, std::move(dfs_path));
        };
    }
    if (point.route) {
        const auto tops = std::make_shared<Tops>();
        tops->try_emplace({&session, point.location.share}, point.location.folder);
        hooks.fail_over = [route = point.route, tops, dialect = session.facts().dialect] {
            return offer_stand_in(route, tops, dialect);
        };
        hooks.folder_on = [tops](const Tree& tree) {
            return tops->at({tree.session().get(), tree.share()});
        };
    }
    return hooks;
}

Task<SharePointer> visit_share_as_given(SessionPool& pool, Waypoint point) {
    const std::shared_ptr<Session> session = co_await pool.get(point.host);
    const ShareHooks hooks = hooks_for(pool, point, *session);
    Result<SharePointer> share = co_await attempt(connect_share(
        session, point.location.share, point.location.folder, pool.settings().share, hooks));
    if (share) co_return share.take();
    const RoutePointer route = co_await find_detour(pool, point, share.error());
    co_return co_await follow(pool, route, point.trail);
}

template <class T>
Task<T> sealing_if_need_be(SessionPool& pool, Waypoint point, Visit<T> visit) {
    return pool.sealing_if_need_be<T>(point.host, [&pool, point, visit](Host host) {
        return visit(pool, {std::move(host), point.location, point.trail, point.route});
    });
}

Task<SharePointer> visit_share(SessionPool& pool, Waypoint point) {
    return sealing_if_need_be(pool, std::move(point), &visit_share_as_given);
}

Task<std::vector<FileTime>> visit_snapshots(SessionPool& pool, Waypoint point) {
    const std::shared_ptr<Session> session = co_await pool.get(point.host);
    Result<std::vector<FileTime>> times = co_await attempt(list_snapshots(
        session, point.location.share, point.location.folder, pool.settings().share));
    if (times) co_return times.take();
    const RoutePointer route = co_await find_detour(pool, point, times.error());
    const Trail longer = point.trail.through(route->path());
    auto reached = co_await try_targets(pool, route, longer, &visit_snapshots);
    co_return reached.first;
}

}  // namespace

Task<SharePointer> reach_share(SessionPool& pool, Host host, Location location) {
    return visit_share(pool, {.host = std::move(host), .location = std::move(location)});
}

Task<std::vector<FileTime>> reach_snapshots(SessionPool& pool, Host host, Location location) {
    return sealing_if_need_be(pool, {.host = std::move(host), .location = std::move(location)},
                              &visit_snapshots);
}

}  // namespace cifsfuse::proto::dfs
