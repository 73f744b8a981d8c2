#include "proto/smb1/session/smb1_ipc.h"

#include "proto/smb1/messages/io.h"
#include "proto/smb1/messages/ipc_messages.h"
#include "proto/smb1/messages/open.h"
#include "proto/smb1/messages/rap.h"
#include "proto/smb1/session/tree_client.h"

namespace cifsfuse::proto::smb1 {

namespace {

class Smb1Pipe final : public Pipe {
public:
    Smb1Pipe(TreeClient& client, Generation generation, Fid fid)
        : client_(client), options_{.generation = generation}, fid_(fid) {}

    // An overflow only says that the answer goes on.
    Task<Bytes> transceive(Bytes message, std::size_t room) override {
        TransactionReply reply = co_await client_.transact(
            commands::pipe_transceive(fid_, std::move(message), fitted(room)), options_);
        if (reply.status != Status::buffer_overflow) reply.check();
        co_return std::move(reply.data);
    }

    Task<Slice> read(std::size_t room) override {
        const Reply reply =
            co_await client_.call(commands::pipe_read(fid_, fitted(room)), options_);
        co_return commands::decode_pipe_read(reply);
    }

    Task<> close() override { return best_effort(client_.call(commands::close(fid_), options_)); }

private:
    [[nodiscard]] std::size_t fitted(std::size_t room) const {
        return std::min(room, client_.server().max_buffer - commands::io_overhead);
    }

    TreeClient& client_;
    CallOptions options_;
    Fid fid_;
};

class Smb1Ipc final : public Ipc {
public:
    Smb1Ipc(Tree& tree, Generation generation)
        : tree_(tree), client_(tree), options_{.generation = generation} {}

    Task<std::unique_ptr<Pipe>> open_pipe(std::string name) override {
        const commands::NtCreate create{.access = commands::access::read | commands::access::write,
                                        .attributes = 0};
        const std::string path = '\\' + name;
        const Reply reply =
            co_await client_.call(commands::nt_create(tree_.text(), path, create), options_);
        co_return std::make_unique<Smb1Pipe>(client_, options_.generation,
                                             commands::decode_nt_create(reply).fid);
    }

    Task<Bytes> get_referral(std::string path) override {
        TransactionReply reply =
            co_await client_.transact(commands::referral_request(path, tree_.text()), options_);
        reply.check();
        co_return std::move(reply.data);
    }

    Task<std::vector<ShareEntry>> list_shares_by_rap() override {
        const TransactionReply reply =
            co_await client_.transact(rap::share_enum_request(), options_);
        co_return rap::decode_shares(reply, client_.code_page());
    }

    Task<std::vector<ServerEntry>> list_servers_by_rap() override {
        const TransactionReply reply =
            co_await client_.transact(rap::server_enum_request(), options_);
        co_return rap::decode_servers(reply, client_.code_page());
    }

private:
    Tree& tree_;
    TreeClient client_;
    CallOptions options_;
};

}  // namespace

std::unique_ptr<Ipc> make_ipc(Tree& tree, Generation generation) {
    return std::make_unique<Smb1Ipc>(tree, generation);
}

bool has_pipes(const Session& session) {
    return static_cast<const Smb1Facts&>(session.facts()).has(Capability::nt_smbs);
}

}  // namespace cifsfuse::proto::smb1
