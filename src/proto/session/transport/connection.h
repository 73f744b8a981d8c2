// One TCP connection: many requests in flight, signed, and matched with their replies. It knows
// nothing of logins or outages; once closed it stays closed. It belongs to the loop's thread.
#pragma once

#include <unordered_map>

#include "proto/auth/signing.h"
#include "proto/session/liveness.h"
#include "proto/session/session.h"
#include "proto/session/transport/scheduler.h"
#include "proto/session/transport/stream.h"

namespace cifsfuse::proto {

// Its calls must not destroy the connection.
class ConnectionObserver {
public:
    virtual ~ConnectionObserver() = default;
    virtual void on_traffic(const Traffic& traffic) = 0;
    virtual void on_break(Tid tid, Fid fid, Oplock level) = 0;
    // Comes before the failure of the requests in flight.
    virtual void on_closed(const Error& reason) = 0;
};

class Connection : public std::enable_shared_from_this<Connection> {
public:
    explicit Connection(std::unique_ptr<Stream> stream);

    void observe(ConnectionObserver* observer) { observer_ = observer; }
    // For every request from now on.
    void set_flags2(std::uint16_t flags2) { flags2_ = flags2; }
    void set_uid(Uid uid) { uid_ = uid; }
    void set_limits(std::size_t max_requests, std::size_t max_message);
    // Checks the reply that ended the login, which is the first signed message.
    void start_signing(SecretBytes key, const Reply& login_reply);
    // While paused, only logins and ECHO are sent.
    void set_paused(bool paused);

    // Ends once the exchange has its reply, or throws Cause::link_lost.
    Task<> perform(ExchangePtr exchange);
    Task<Reply> call(Request request, Tid tid = Tid::none);
    // Nobody awaits the reply.
    void send_unattended(Request request, Tid tid);
    // There is no reply.
    void send_one_way(Request request, Tid tid);
    // Sends ECHO, unless one is already on its way.
    void echo();
    // Fails the requests of a tree that has ended. Those already sent keep their slots.
    void fail_generation(Generation generation);

    // Whether the peer has taken more of a long upload since the last time that this was asked.
    bool upload_advanced();

    void close(const Error& reason);
    [[nodiscard]] bool is_open() const { return !close_reason_; }
    [[nodiscard]] const Error& close_reason() const { return close_reason_.value(); }
    [[nodiscard]] SessionCounters counters() const;

private:
    void submit(const ExchangePtr& exchange);
    void abandon(const ExchangePtr& exchange);
    [[nodiscard]] bool was_passed_over(const Exchange& exchange) const;
    void write_off(const ExchangePtr& exchange);
    void settle(const ExchangePtr& exchange, std::optional<Error> failure);
    void fail_matching(const std::function<bool(const Exchange&)>& matches);

    void pump();
    void launch(const ExchangePtr& exchange);
    std::uint32_t transmit(Request& request, const Header& header);
    [[nodiscard]] Header header_for(Tid tid, Mid mid, const CallOptions& options) const;
    Mid free_mid();
    Task<> write_backlog();

    Task<> read_frames();
    Task<> deliver_break(const Reply& message);
    void deliver_reply(Reply reply);
    void check_reply(const Exchange& exchange, const Reply& reply) const;
    bool absorb(Exchange& exchange, Reply reply);

    std::unique_ptr<Stream> stream_;
    DescriptorWatch watch_;
    ConnectionObserver* observer_ = nullptr;
    std::optional<Error> close_reason_;

    std::uint16_t flags2_ = 0;
    Uid uid_ = Uid::none;
    std::size_t max_message_ = SIZE_MAX;
    std::optional<Signer> signer_;
    std::uint32_t next_sequence_ = 0;

    Scheduler scheduler_;
    std::unordered_map<Mid, ExchangePtr> in_flight_;
    std::uint16_t last_mid_ = 0;
    std::weak_ptr<Exchange> echo_;
    bool backlog_ = false;
    int strays_ = 0;
    int written_off_ = 0;
    Instant latest_answered_;  // when that request was sent

    Traffic traffic_;
    std::optional<std::uint64_t> upload_mark_;
    std::uint64_t requests_ = 0;
    TaskGroup tasks_;
};

}  // namespace cifsfuse::proto
