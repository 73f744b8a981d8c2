// The half of an SMB2 connection that keeps many requests in flight within its credits, and matches
// them with their replies. Smb2Connection adds the login and the trees.
#pragma once

#include "proto/session/stream_connection.h"
#include "proto/smb2/messages/caching.h"
#include "proto/smb2/session/credits.h"
#include "proto/smb2/session/framer.h"

namespace cifsfuse::proto::smb2 {

using BreakListener = std::function<void(const Break&)>;

// What a connection starts from.
struct Negotiated {
    Smb2Facts facts;
    std::optional<Offer> offer;  // absent if an SMB1 offer settled it
    PreauthHash preauth;
    Credits credits;
};

class Multiplexer : public StreamConnection {
public:
    Multiplexer(std::unique_ptr<Stream> stream, const Negotiated& negotiated);

    [[nodiscard]] Framer& framer() { return framer_; }
    // The credits that we have, spent or not.
    [[nodiscard]] std::size_t window() const { return credits_.window(scheduler_.in_flight()); }
    // The most that one request should move now, so that others have credits and need not wait
    // long.
    [[nodiscard]] std::size_t largest_transfer() const;

    // As perform(), it may throw an error that is_short_of_credits().
    Task<Reply> call(Request request, TreeId tree, CallOptions options);
    Task<Reply> call(Request request) { return call(std::move(request), {}, {}); }
    // Nobody awaits the reply.
    void send_unattended(Request request, TreeId tree);

    // The listener hears of all the connection's breaks for as long as both it and `life` exist. A
    // lease's break names no tree.
    void route_breaks(std::weak_ptr<const void> life, std::weak_ptr<BreakListener> listener);

    void echo() override;

protected:
    // Lets the requests go that waited for a new login.
    void on_logged_in_again();

private:
    struct BreakRoute {
        std::weak_ptr<const void> life;
        std::weak_ptr<BreakListener> listener;
    };

    void check_request(const QueuedRequest& request) const override;
    void abandon(const QueuedPtr& request) override;
    void undo(const Exchange& exchange);
    void cancel(const Exchange& exchange);
    void on_settled(const QueuedPtr& request) override;

    void update_window() override;
    void launch(const QueuedPtr& request) override;
    void refuse_unaffordable();

    Task<> take_message(Slice frame) override;
    Task<> deliver_break(const Reply& message);
    void deliver_reply(Reply reply, bool was_encrypted);
    void on_interim(Exchange& exchange, Exchange::Part& part, AsyncId id);
    void complete(const ExchangePtr& exchange);
    bool waits_for_new_login(const ExchangePtr& exchange);

    Framer framer_;
    Credits credits_;
    bool multi_credit_;
    std::vector<BreakRoute> break_routes_;
    std::weak_ptr<Exchange> echo_;
    bool session_expired_ = false;
    Instant logged_in_at_;
};

// The request was not sent: it costs more credits than the server leaves us. A smaller one may
// pass.
[[nodiscard]] bool is_short_of_credits(const Error& error);

}  // namespace cifsfuse::proto::smb2
