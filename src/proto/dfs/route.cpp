#include "proto/dfs/route.h"

#include "base/log.h"
#include "base/off_loop.h"
#include "base/text.h"
#include "proto/connect/ask_ipc.h"
#include "proto/connect/connect_share.h"

namespace cifsfuse::proto::dfs {

namespace {

constexpr Duration least_time_to_live = 1s;
constexpr Duration pause_after_failed_refresh = 10s;

}  // namespace

Route::Route(SessionPool& pool, Host host, Location path, Path below)
    : pool_(pool), host_(std::move(host)), path_(std::move(path)), below_(std::move(below)) {}

// A server refers to itself by its own name, which the user may not have used and DNS not know.
Host Route::host_of(const Location& target) const {
    if (std::ranges::find(own_names_, upper_case(target.server)) != own_names_.end()) return host_;
    return {.name = target.server, .browsed = host_.browsed, .referred = true};
}

Task<> Route::load() {
    const std::shared_ptr<Session> session = co_await pool_.get(host_);
    const Question<Bytes> question = [this](Ipc& ipc) {
        return ipc.get_referral(wire_form(path_));
    };
    const Bytes answer = co_await ask_ipc(session, question);
    Referral referral = decode_referral(answer, path_);
    if (referral.targets.empty()) throw Error(ENOENT, "the DFS referral names no target");

    targets_ = std::move(referral.targets);
    for (Location& target : targets_) {
        target.folder += (target.folder.empty() || below_.empty() ? "" : "/") + below_;
    }
    own_names_ = {upper_case(host_.name), upper_case(session->facts().address),
                  upper_case(session->facts().called_name)};
    expires_ = now() + std::max(referral.time_to_live, least_time_to_live);
}

Task<> Route::refresh() {
    if (!expired()) co_return;
    expires_ = now() + pause_after_failed_refresh;
    const Result<void> loaded = co_await attempt(within(patience, load()));
    if (!loaded) log::debug("no new referral for {}: {}", to_string(path_), loaded.error().what());
}

Task<std::optional<Route::Working>> Route::find_working_target(Dialect dialect) {
    co_await refresh();
    const std::vector<Location> candidates = targets_;
    const ShareHooks none;
    for (const Location& target : candidates) {
        const Host host = host_of(target);
        const bool responsive = co_await pool_.is_responsive(host, patience);
        if (!responsive) continue;
        const std::shared_ptr<Session> session = co_await pool_.get(host);
        if (is_smb1(session->facts().dialect) != is_smb1(dialect)) continue;
        const Result<std::shared_ptr<Share>> trial =
            co_await attempt(within(patience, connect_share(session, target.share, target.folder,
                                                            pool_.settings().share, none)));
        if (trial) co_return Working{session, target};
    }
    co_return std::nullopt;
}

}  // namespace cifsfuse::proto::dfs
