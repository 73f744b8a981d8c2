// Chooses between SMB1 and SMB2 for the connections of one session.
//
// The best dialect wins, unless the user asks for something that only SMB1 has, or the server has
// the Unix extensions there.
#pragma once

#include "proto/smb1/session/handshake.h"
#include "proto/smb2/session/handshake.h"

namespace cifsfuse::proto {

class Negotiator {
public:
    // Both must outlive it.
    Negotiator(Dialer& dialer, const Login& login);

    Task<ConnectionPtr> negotiate(Patience patience);
    // No later connection takes a lower dialect, or leaves SMB1 if this is one of its.
    void settle_on(Dialect dialect);
    // What the server says when it is offered every dialect. Finding that out may take a
    // connection.
    Task<std::optional<ServerFacts>> best_offer();

    [[nodiscard]] smb1::Handshake& smb1() { return smb1_; }

private:
    enum class Offer : std::uint8_t { both, smb1, smb2 };

    [[nodiscard]] std::vector<Offer> offers_to_make() const;
    Task<ConnectionPtr> negotiate_on(Dialed dialed, Duration limit);
    Task<ConnectionPtr> make_offer(Offer offer, Dialed dialed, Duration limit);
    Task<ConnectionPtr> offer_afresh(Offer offer, Endpoint endpoint, Duration limit);
    Task<ConnectionPtr> reconsider(ConnectionPtr smb2, Endpoint endpoint, Duration limit);
    Task<std::optional<ServerFacts>> ask_for_best(Endpoint endpoint);
    Task<Error> explain_refusal(Error refusal, Endpoint endpoint);

    Dialer& dialer_;
    const Login& login_;
    smb1::Handshake smb1_;
    smb2::Handshake smb2_;
    DialectRange allowed_;
    bool settled_ = false;
    std::optional<ServerFacts> best_;
};

}  // namespace cifsfuse::proto
