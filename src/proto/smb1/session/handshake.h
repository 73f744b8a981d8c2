// Negotiating SMB1 and logging in. It remembers which form of login worked, for the next time.
#pragma once

#include "proto/session/dialer.h"
#include "proto/smb1/messages/negotiate.h"
#include "proto/smb1/session/login.h"

namespace cifsfuse::proto::smb1 {

class Handshake {
public:
    // Both must outlive it.
    Handshake(const Dialer& dialer, const Login& login);

    // The first message of a connection.
    [[nodiscard]] Bytes offer(OfferSmb2 smb2) const;
    // From the server's answer to that.
    [[nodiscard]] ConnectionPtr accept(Dialed dialed, Slice answer) const;
    // Whether a login that failed so is worth another try, in a stronger form.
    bool steps_up_after(const Error& failure);

private:
    const Dialer& dialer_;
    const Login& login_;
    bool extended_security_;
};

}  // namespace cifsfuse::proto::smb1
