#include "proto/browse/share_list.h"

#include "base/log.h"
#include "base/off_loop.h"
#include "base/text.h"
#include "proto/connect/ask_ipc.h"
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

}  // namespace

Task<Shares> enumerate_shares(std::shared_ptr<Session> session) {
    std::map<std::string, ShareEntry> by_name;
    Shares shares = co_await unsorted_shares(std::move(session));
    for (ShareEntry& share : shares) by_name.emplace(upper_case(share.name), std::move(share));
    shares.clear();
    for (auto& [key, share] : by_name) shares.push_back(std::move(share));
    co_return shares;
}

}  // namespace cifsfuse::proto
