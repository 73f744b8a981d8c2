#include "proto/browse/server_shares.h"

#include "base/log.h"
#include "base/text.h"
#include "proto/browse/catalog.h"
#include "proto/browse/share_list.h"
#include "proto/connect/dialects.h"
#include "proto/dfs/resolver.h"

namespace cifsfuse::proto {

namespace {

Task<std::vector<ShareEntry>> list_anonymously(const Session& named) {
    ServerSettings settings = anonymous(named.settings());
    settings.address = named.facts().address;
    const std::shared_ptr<Session> session = co_await open_session(named.server(), settings);
    co_return co_await enumerate_shares(session);
}

Task<std::vector<ShareEntry>> list_shares_as_given(SessionPool& pool, Host host) {
    const std::shared_ptr<Session> session = co_await pool.get(host);
    Result<std::vector<ShareEntry>> shares = co_await attempt(enumerate_shares(session));
    if (shares) co_return shares.take();

    if (shares.failed_with(EACCES) && session->settings().login.security != Security::none) {
        Result<std::vector<ShareEntry>> public_list = co_await attempt(list_anonymously(*session));
        if (public_list) co_return public_list.take();
    }
    const Error failure = co_await session->explain_denial(shares.error());
    throw Error(failure.code(), "cannot list the shares of " + host.name + ": " + failure.what(),
                failure.cause());
}

class ShareSource final : public Catalog::Source {
public:
    ShareSource(SessionPool& pool, Host host) : pool_(pool), host_(std::move(host)) {}

    [[nodiscard]] unsigned version() const override { return pool_.login_changes(); }

    Task<std::vector<Catalog::Item>> items() override {
        const std::shared_ptr<Session> session = co_await pool_.get(host_);
        const std::string ipc = "IPC$";
        const std::vector<ShareEntry> shares =
            co_await unless_rejected(*session, ipc, list_shares_of(pool_, host_));
        std::vector<Catalog::Item> disks;
        for (const ShareEntry& share : shares) {
            if (share.kind == ShareKind::disk) disks.push_back({share.name, !share.hidden()});
        }
        co_return disks;
    }

    Task<bool> exists(const std::string& name) override {
        Result<std::shared_ptr<Share>> share = co_await attempt(open(name));
        if (share.failed_with(Cause::no_such_share) || share.failed_with(EILSEQ)) co_return false;
        if (!share.failed_with(EACCES)) share.take();
        co_return true;
    }

    Task<std::shared_ptr<Share>> open(const std::string& name) override {
        const std::shared_ptr<Session> session = co_await pool_.get(host_);
        const Location location{host_.name, name, {}};
        co_return co_await unless_rejected(*session, upper_case(name),
                                           dfs::reach_share(pool_, host_, location));
    }

private:
    struct Rejection {
        Credentials credentials;
        Error error;
    };

    // Where each share has a password of its own, one that was rejected is not sent there again.
    template <class T>
    Task<T> unless_rejected(const Session& session, std::string share, Task<T> use) {
        const Credentials credentials = session.settings().login.credentials;
        const auto rejection = rejections_.find(share);
        if (rejection != rejections_.end() && rejection->second.credentials == credentials) {
            throw Error(rejection->second.error);
        }
        Result<T> outcome = co_await attempt(std::move(use));
        if (outcome.failed_with(Cause::login_rejected) && !session.facts().user_level) {
            rejections_.insert_or_assign(share, Rejection{credentials, outcome.error()});
        }
        co_return outcome.take();
    }

    SessionPool& pool_;
    Host host_;
    std::map<std::string, Rejection> rejections_;
};

}  // namespace

Task<std::vector<ShareEntry>> list_shares_of(SessionPool& pool, Host host) {
    return pool.sealing_if_need_be<std::vector<ShareEntry>>(std::move(host), [&pool](Host chosen) {
        return list_shares_as_given(pool, std::move(chosen));
    });
}

Task<std::shared_ptr<Share>> open_share_catalog(SessionPool& pool, Host host) {
    const auto catalog = std::make_shared<Catalog>(std::make_unique<ShareSource>(pool, host));
    Result<std::shared_ptr<Session>> session = co_await attempt(pool.get(host));
    // A login can be given to a browsed host later, when one of its shares is entered.
    if (host.browsed && session.failed_with(EACCES)) co_return catalog;
    const std::shared_ptr<Session> connected = session.take();
    Result<void> listed = co_await attempt(catalog->refresh());
    if (listed) co_return catalog;
    if (!connected->health().connected || listed.failed_with(Cause::link_lost)) listed.take();
    log::warning("{}; enter them by name", listed.error().what());
    co_return catalog;
}

}  // namespace cifsfuse::proto
