// The half of an SMB1 connection that keeps many requests in flight, signs them, and matches them
// with their replies. Smb1Connection adds the login and the trees.
#pragma once

#include "proto/session/stream_connection.h"
#include "proto/smb1/session/exchange.h"
#include "proto/smb1/session/signing.h"

namespace cifsfuse::proto::smb1 {

using BreakListener = std::function<void(Fid, Caching)>;

class Multiplexer : public StreamConnection {
public:
    using StreamConnection::StreamConnection;

    // For every request from now on.
    void set_flags2(std::uint16_t flags2) { flags2_ = flags2; }
    void set_uid(Uid uid) { uid_ = uid; }
    void set_limits(std::size_t max_requests, std::size_t max_message);
    // Checks the reply that ended the login, which is the first signed message.
    void start_signing(SecretBytes key, const Reply& login_reply);

    Task<Reply> call(Request request, Tid tid = Tid::none);
    // Nobody awaits the reply.
    void send_unattended(Request request, Tid tid);
    // There is no reply.
    void send_one_way(Request request, Tid tid);
    // The listener hears of that tree's breaks for as long as both it and `life` exist.
    void route_breaks(Tid tid, std::weak_ptr<const void> life,
                      std::weak_ptr<BreakListener> listener);

    void echo() override;

private:
    struct BreakRoute {
        Tid tid;
        std::weak_ptr<const void> life;
        std::weak_ptr<BreakListener> listener;
    };

    void check_request(const QueuedRequest& request) const override;
    void abandon(const QueuedPtr& request) override;
    [[nodiscard]] bool was_passed_over(const Exchange& exchange) const;
    void write_off(const ExchangePtr& exchange);
    void on_settled(const QueuedPtr& request) override;

    void launch(const QueuedPtr& request) override;
    std::uint32_t transmit(Request& request, const Header& header);
    [[nodiscard]] Header header_for(Tid tid, Mid mid, const CallOptions& options) const;
    Mid free_mid();

    Task<> take_message(Slice bytes) override;
    Task<> deliver_break(const Reply& message);
    void deliver_reply(Reply reply);
    void check_reply(const Exchange& exchange, const Reply& reply) const;
    bool absorb(Exchange& exchange, Reply reply);

    std::vector<BreakRoute> break_routes_;

    std::uint16_t flags2_ = 0;
    Uid uid_ = Uid::none;
    std::size_t max_message_ = SIZE_MAX;
    std::optional<Signer> signer_;
    std::uint32_t next_sequence_ = 0;

    std::uint16_t last_mid_ = 0;
    std::weak_ptr<Exchange> echo_;
    int written_off_ = 0;
    Instant latest_answered_;  // when that request was sent
};

}  // namespace cifsfuse::proto::smb1
