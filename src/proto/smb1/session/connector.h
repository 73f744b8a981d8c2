// Negotiating SMB1 and logging in. It remembers which form of login worked, for the next time.
#pragma once

#include "proto/session/connector.h"
#include "proto/smb1/session/login.h"

namespace cifsfuse::proto::smb1 {

class Smb1Connector final : public Connector {
public:
    Smb1Connector(Dialer& dialer, Tickets& tickets);

    Task<ConnectionPtr> negotiate(Patience patience) override;
    Task<ConnectionPtr> establish(Credentials credentials, Patience patience) override;
    // Names encryption as a possible cause, if the server has it.
    Task<Error> explain_denial(Error failure) override;

private:
    enum class TargetName : bool { omitted, sent };

    Task<ConnectionPtr> negotiate_on(Dialed dialed, Duration limit);
    Task<bool> answers_in_smb2(Endpoint endpoint);
    Task<ConnectionPtr> establish_as(Credentials account, TargetName name, Patience patience);
    [[nodiscard]] std::uint16_t base_flags2() const;

    Dialer& dialer_;
    Tickets& tickets_;
    const ServerSettings& settings_;

    bool extended_security_;
    bool guest_is_anonymous_ = false;
    bool target_was_named_ = false;  // in the latest attempt
    bool target_name_accepted_ = false;
    std::optional<bool> can_encrypt_;
};

}  // namespace cifsfuse::proto::smb1
