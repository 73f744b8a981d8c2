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

enum class OfferSmb2 : bool { no, yes };
[[nodiscard]] Request negotiate_request(OfferSmb2 smb2);

// Throws Cause::no_dialect if the server took none of our dialects.
[[nodiscard]] Negotiated decode_negotiate(const Reply& reply, const TextCodec& code_page,
                                          FileTime now);

}  // namespace cifsfuse::proto::smb1
