// Negotiating SMB2 or SMB3, for the connections of one session.
#pragma once

#include "proto/session/dialer.h"
#include "proto/smb2/session/smb2_connection.h"

namespace cifsfuse::proto::smb2 {

class Handshake {
public:
    // Both must outlive it.
    Handshake(const Dialer& dialer, const Login& login) : dialer_(dialer), login_(login) {}

    // Makes the first offer on the stream.
    Task<ConnectionPtr> negotiate(Dialed dialed, DialectRange dialects, Duration limit);
    // The server has answered an SMB1 offer in SMB2.
    Task<ConnectionPtr> go_on(Dialed dialed, Slice answer, Duration limit);

private:
    Task<ConnectionPtr> make_offer(Dialed dialed, DialectRange dialects, std::uint64_t message_id,
                                   Duration limit);
    [[nodiscard]] ConnectionPtr accept(Dialed dialed, Negotiated negotiated) const;

    const Dialer& dialer_;
    const Login& login_;
    // Leases and durable handles belong to it, so it outlasts each connection. Breaks may go to any
    // connection that has it, so no other session shares it.
    Guid client_ = random_guid();
    std::shared_ptr<SessionMemory> memory_ = std::make_shared<SessionMemory>();
};

}  // namespace cifsfuse::proto::smb2
