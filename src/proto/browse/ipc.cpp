#include "proto/browse/ipc.h"

#include "proto/base/log.h"
#include "proto/base/text.h"
#include "proto/browse/bounded.h"
#include "proto/browse/rap.h"
#include "proto/browse/rpc_pipe.h"
#include "proto/browse/srvsvc.h"

namespace cifsfuse::proto {

namespace {

constexpr int max_ipc_attempts = 3;
constexpr Duration pipe_time_limit = 25s;

using Shares = std::vector<ShareEntry>;

Task<Shares> shares_through_srvsvc(Tree& tree, Generation generation) {
    RpcPipe pipe(tree, generation);
    co_await pipe.open(srvsvc::pipe_name, srvsvc::interface);
    Shares shares;
    std::size_t received = 0;
    for (std::optional from = srvsvc::ResumeHandle::start; from;) {
        const Bytes arguments = srvsvc::encode_share_enum(tree.session()->server(), *from);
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

template <class T>
using Question = std::function<Task<T>(Tree&, Generation)>;

// Disconnecting the tree afterwards also closes a pipe that a failure left open.
template <class T>
Task<T> ask_ipc(std::shared_ptr<Session> session, Question<T> question) {
    const std::string ipc_share = "IPC$";
    const std::shared_ptr<Tree> tree = co_await Tree::connect(session, ipc_share);
    for (int attempts = 1;; ++attempts) {
        const Generation generation = co_await tree->ready();
        Result<T> answer = co_await attempt(question(*tree, generation));
        if (!answer.failed_with(Cause::link_lost) || attempts == max_ipc_attempts) {
            co_return answer.take();
        }
    }
}

Task<Shares> unsorted_shares(std::shared_ptr<Session> session) {
    if (session->facts().has(Capability::nt_smbs)) {
        const Question<Shares> question = [](Tree& tree, Generation generation) {
            return within(pipe_time_limit, shares_through_srvsvc(tree, generation));
        };
        Result<Shares> shares = co_await attempt(ask_ipc(session, question));
        if (shares || shares.failed_with(Cause::host_down)) co_return shares.take();
        log::debug("{} lists no shares through srvsvc: {}", session->server(),
                   shares.error().what());
    }
    const TransactionReply reply = co_await transact_on_ipc(session, rap::share_enum_request());
    co_return rap::decode_shares(reply, session->code_page());
}

}  // namespace

Task<TransactionReply> transact_on_ipc(std::shared_ptr<Session> session, Transaction transaction) {
    return ask_ipc<TransactionReply>(
        std::move(session), [sent = std::move(transaction)](Tree& tree, Generation generation) {
            return tree.transact(sent, {.generation = generation});
        });
}

Task<Shares> enumerate_shares(std::shared_ptr<Session> session) {
    std::map<std::string, ShareEntry> by_name;
    Shares shares = co_await unsorted_shares(std::move(session));
    for (ShareEntry& share : shares) by_name.emplace(upper_case(share.name), std::move(share));
    shares.clear();
    for (auto& [key, share] : by_name) shares.push_back(std::move(share));
    co_return shares;
}

}  // namespace cifsfuse::proto
