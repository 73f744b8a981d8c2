// SMB_COM_NEGOTIATE (MS-CIFS 2.2.4.52, MS-SMB 2.2.4.5), and what follows from its reply.
#pragma once

#include "proto/auth/ntlm.h"
#include "proto/smb1/messages/message.h"
#include "proto/smb1/messages/smb1_facts.h"

namespace cifsfuse::proto::smb1 {

struct Negotiated {
    Smb1Facts facts;
    std::optional<ntlm::Challenge> challenge;  // only without extended security
    bool spnego_hint = false;
    std::uint32_t session_tag = 0;  // SessionKey: a number to repeat, not a key
};

[[nodiscard]] Request negotiate_request();
// Offers only SMB2, to learn why a server would not speak SMB1.
[[nodiscard]] Request smb2_negotiate_request();

// Throws Cause::no_smb1 if the server took none of our dialects.
[[nodiscard]] Negotiated decode_negotiate(const Reply& reply, const TextCodec& code_page,
                                          FileTime now);

}  // namespace cifsfuse::proto::smb1
