#include "proto/smb2/session/smb2_ipc.h"

#include "proto/fscc/controls.h"
#include "proto/smb2/messages/create.h"
#include "proto/smb2/messages/io.h"
#include "proto/smb2/session/tree_client.h"

namespace cifsfuse::proto::smb2 {

namespace {

class Smb2Pipe final : public Pipe {
public:
    Smb2Pipe(TreeClient& client, Generation generation, Fid fid)
        : client_(client), options_{.generation = generation}, fid_(fid) {}

    Task<Bytes> transceive(Bytes message, std::size_t room) override {
        const Reply reply = co_await call(
            control_request(fscc::control_code::pipe_transceive, std::move(message), fitted(room)));
        const Slice answer = decode_control(reply);
        co_return Bytes(answer.view().begin(), answer.view().end());
    }
    Task<Slice> read(std::size_t room) override {
        const Reply reply = co_await call(read_request(0, fitted(room)));
        co_return decode_read(reply, room);
    }
    Task<> close() override { return best_effort(call(close_request())); }

private:
    Task<Reply> call(Request request) {
        request.aim_at(fid_);
        return client_.call(std::move(request), options_);
    }
    [[nodiscard]] std::size_t fitted(std::size_t room) const {
        return std::min(
            {room, credit_size, client_.server().max_transact, client_.server().max_read});
    }

    TreeClient& client_;
    CallOptions options_;
    Fid fid_;
};

class Smb2Ipc final : public Ipc {
public:
    Smb2Ipc(Tree& tree, Generation generation)
        : client_(tree), options_{.generation = generation} {}

    Task<std::unique_ptr<Pipe>> open_pipe(std::string name) override {
        const Create create{.access = access::read | access::write, .attributes = 0};
        const Reply reply = co_await client_.call(create_request(name, create), options_);
        co_return std::make_unique<Smb2Pipe>(client_, options_.generation, created_fid(reply));
    }

    Task<Bytes> get_referral(std::string path) override {
        constexpr std::uint16_t highest_version = 3;  // 4 adds only what fail-back needs
        Writer question;
        TextCodec::utf16().write_unaligned(question.u16(highest_version), path);
        const std::size_t room = std::min(credit_size, client_.server().max_transact);
        const Reply reply = co_await client_.call(
            control_request(fscc::control_code::get_dfs_referrals, question.take(), room),
            options_);
        reply.check();
        const Slice referral = decode_control(reply);
        co_return Bytes(referral.view().begin(), referral.view().end());
    }

    Task<std::vector<ShareEntry>> list_shares_by_rap() override { throw not_offered("RAP"); }
    Task<std::vector<ServerEntry>> list_servers_by_rap() override { throw not_offered("RAP"); }

private:
    TreeClient client_;
    CallOptions options_;
};

}  // namespace

std::unique_ptr<Ipc> make_ipc(Tree& tree, Generation generation) {
    return std::make_unique<Smb2Ipc>(tree, generation);
}

}  // namespace cifsfuse::proto::smb2
