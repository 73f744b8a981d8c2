#include "proto/browse/server_shares.h"

#include "base/log.h"
#include "base/off_loop.h"
#include "base/text.h"
#include "proto/browse/catalog.h"
#include "proto/connect/ask_ipc.h"
#include "proto/connect/dialects.h"
#include "proto/dfs/resolver.h"
#include "proto/rpc/rpc.h"
#include "proto/rpc/srvsvc.h"

namespace cifsfuse::proto {

namespace {

constexpr Duration pipe_time_limit = 25s;

using Shares = std::vector<ShareEntry>;

// RPC calls over a named pipe, one at a time.
class RpcPipe {
public:
    // Opens the pipe and binds to the interface.
    Task<> open(Ipc& ipc, std::string_view name, const rpc::Syntax& interface) {
        pipe_ = co_await ipc.open_pipe(std::string(name));
        const rpc::CallId id{++calls_};
        co_await exchange(id, rpc::encode_bind(id, interface));
    }

    Task<Bytes> call(std::uint16_t operation, ByteView arguments) {
        const rpc::CallId id{++calls_};
        return exchange(id, rpc::encode_request(id, operation, arguments));
    }

    Task<> close() { return pipe_->close(); }

private:
    // The fragments' own lengths say how far the answer goes.
    Task<Bytes> exchange(rpc::CallId id, Bytes request) {
        const Bytes start = co_await pipe_->transceive(std::move(request), rpc::max_fragment_size);
        rpc::ReplyAssembler assembler(id);
        bool whole = !start.empty() && assembler.add(start);
        while (!whole) {
            const Slice more = co_await pipe_->read(rpc::max_fragment_size);
            whole = assembler.add(more.view());
        }
        co_return assembler.take();
    }

    std::unique_ptr<Pipe> pipe_;
    std::uint32_t calls_ = 0;
};

Task<Shares> shares_through_srvsvc(Ipc& ipc, std::string server) {
    RpcPipe pipe;
    co_await pipe.open(ipc, srvsvc::pipe_name, srvsvc::interface);
    Shares shares;
    std::size_t received = 0;
    for (std::optional from = srvsvc::ResumeHandle::start; from;) {
        const Bytes arguments = srvsvc::encode_share_enum(server, *from);
        const Bytes results = co_await pipe.call(srvsvc::share_enum_operation, arguments);
        srvsvc::SharePage page = srvsvc::decode_share_enum(results);
        std::ranges::move(page.shares, std::back_inserter(shares));
        received += results.size();
        if (received > rpc::max_reply_size) throw malformed("the share list does not end");
        from = page.shares.empty() || page.next == from ? std::nullopt : page.next;
    }
    co_await pipe.close();
    co_return shares;
}

Task<Shares> unsorted_shares(std::shared_ptr<Session> session) {
    if (has_pipes(*session)) {
        const Question<Shares> question = [&](Ipc& ipc) {
            return within(pipe_time_limit, shares_through_srvsvc(ipc, session->server()));
        };
        Result<Shares> shares = co_await attempt(ask_ipc(session, question));
        const bool has_rap = is_smb1(session->facts().dialect);
        if (shares || shares.failed_with(Cause::host_down) || !has_rap) co_return shares.take();
        log::debug("{} lists no shares through srvsvc: {}", session->server(),
                   shares.error().what());
    }
    const Question<Shares> by_rap = &Ipc::list_shares_by_rap;
    co_return co_await ask_ipc(session, by_rap);
}

Task<Shares> list_anonymously(const Session& named) {
    ServerSettings settings = anonymous(named.settings());
    settings.address = named.facts().address;
    const std::shared_ptr<Session> session = co_await open_session(named.server(), settings);
    co_return co_await enumerate_shares(session);
}

Task<Shares> list_shares_as_given(SessionPool& pool, Host host) {
    const std::shared_ptr<Session> session = co_await pool.get(host);
    Result<Shares> shares = co_await attempt(enumerate_shares(session));
    if (shares) co_return shares.take();

    if (shares.failed_with(EACCES) && session->settings().login.security != Security::none) {
        Result<Shares> public_list = co_await attempt(list_anonymously(*session));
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
        const Shares shares = co_await unless_rejected(*session, ipc, list_shares_of(pool_, host_));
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

Task<Shares> enumerate_shares(std::shared_ptr<Session> session) {
    std::map<std::string, ShareEntry> by_name;
    Shares shares = co_await unsorted_shares(std::move(session));
    for (ShareEntry& share : shares) by_name.emplace(upper_case(share.name), std::move(share));
    shares.clear();
    for (auto& [key, share] : by_name) shares.push_back(std::move(share));
    co_return shares;
}

Task<Shares> list_shares_of(SessionPool& pool, Host host) {
    return pool.sealing_if_need_be<Shares>(std::move(host), [&pool](Host chosen) {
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
