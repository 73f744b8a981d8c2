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

    Task<std::vector<Catalog::Item>> items() override {
        const std::shared_ptr<Session> session = co_await pool_.get(host_);
        if (refused_) co_return std::vector<Catalog::Item>();
        Result<std::vector<ShareEntry>> shares = co_await attempt(list_shares_of(pool_, host_));
        if (!shares && session->health().connected && !shares.failed_with(Cause::link_lost)) {
            if (!std::exchange(warned_, true)) {
                log::warning("{}; enter them by name", shares.error().what());
            }
            refused_ = shares.failed_with(Cause::login_rejected);
            co_return std::vector<Catalog::Item>();
        }
        std::vector<Catalog::Item> disks;
        for (const ShareEntry& share : shares.take()) {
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
        const std::string key = upper_case(name);
        const std::shared_ptr<Session> session = co_await pool_.get(host_);
        // Where each share has a password of its own, this is where it is tried.
        const Credentials credentials = session->settings().login.credentials;
        const auto rejection = rejections_.find(key);
        if (rejection != rejections_.end() && rejection->second.credentials == credentials) {
            throw Error(rejection->second.error);
        }
        const Location location{host_.name, name, {}};
        Result<std::shared_ptr<Share>> share =
            co_await attempt(dfs::reach_share(pool_, host_, location));
        if (share.failed_with(Cause::login_rejected) && !session->facts().user_level) {
            rejections_.insert_or_assign(key, Rejection{credentials, share.error()});
        }
        co_return share.take();
    }

private:
    struct Rejection {
        Credentials credentials;
        Error error;
    };

    SessionPool& pool_;
    Host host_;
    std::map<std::string, Rejection> rejections_;
    bool warned_ = false;
    bool refused_ = false;  // IPC$ has rejected the password
};

}  // namespace

Task<std::vector<ShareEntry>> list_shares_of(SessionPool& pool, Host host) {
    return pool.sealing_if_need_be<std::vector<ShareEntry>>(std::move(host), [&pool](Host chosen) {
        return list_shares_as_given(pool, std::move(chosen));
    });
}

Task<std::shared_ptr<Share>> open_share_catalog(SessionPool& pool, Host host) {
    const auto catalog = std::make_shared<Catalog>(std::make_unique<ShareSource>(pool, host));
    co_await catalog->refresh();
    co_return catalog;
}

}  // namespace cifsfuse::proto
