// A server on the test's own loop that says yes to everything, until its script says otherwise.
#pragma once

#include "proto/auth/ntlm.h"
#include "proto/net/stream.h"
#include "unit/proto/helpers.h"

namespace cifsfuse::proto::smb1 {

[[nodiscard]] constexpr std::uint32_t bit(Capability capability) {
    return static_cast<std::uint32_t>(capability);
}

// Its negotiate reply, which has no extended security.
struct Offer {
    static constexpr std::uint8_t user_level = 0x01;
    static constexpr std::uint8_t encrypts = 0x02;
    static constexpr std::uint8_t requires_signing = 0x0C;
    static constexpr ntlm::Challenge challenge{1, 2, 3, 4, 5, 6, 7, 8};

    std::uint8_t security_mode = user_level | encrypts;
    std::uint16_t max_requests = 50;
    std::uint32_t max_buffer = 4356;
    std::uint32_t capabilities =
        bit(Capability::unicode) | bit(Capability::nt_smbs) | bit(Capability::nt_status);

    [[nodiscard]] Request message() const;
};

class ScriptedServer {
public:
    static constexpr Tid tid{0};
    static constexpr Uid uid{77};

    explicit ScriptedServer(test::Endpoint where = {});

    test::Endpoint endpoint;
    Offer offer;
    // Sees each request first. Returning true means that it needs no automatic answer.
    std::function<bool(const Reply&)> script;
    // Answers a NetBIOS session request for that name. By default it is accepted.
    std::function<void(const std::string&)> on_call;

    std::vector<std::string> called_names;
    int connections = 0;

    [[nodiscard]] std::vector<Reply> seen(Command command) const;
    [[nodiscard]] std::size_t count(Command command) const { return seen(command).size(); }
    // Leaves every request with that command to the test.
    void hold(Command command);
    // Answers every request with that command so.
    void refuse(Command command, Status status);

    // These act on the newest connection.
    void answer(const Reply& request, Status status = Status::success);
    void answer(const Reply& request, Request body, Status status = Status::success);
    void send_break(Fid fid, bool to_level2);
    void send_frame(FrameType type, Bytes body);
    void send_raw(ByteView bytes);
    void hang_up() { stream_->hang_up(); }

private:
    Task<> accept_all();
    Task<> serve(std::shared_ptr<Stream> stream);
    void handle(const Frame& frame);
    void answer_by_default(const Reply& request);

    UniqueFd listener_;
    std::shared_ptr<Stream> stream_;
    std::vector<Reply> requests_;
    TaskGroup tasks_;
};

class ScriptedTest : public ClientTest {
protected:
    ScriptedTest() { aim_at(server.endpoint); }

    // Once there are that many, and long enough for any more to have shown.
    std::vector<Reply> await_requests(Command command, std::size_t count);

    ScriptedServer server;
};

}  // namespace cifsfuse::proto::smb1
