// SMB_COM_NEGOTIATE (MS-CIFS 2.2.4.52, MS-SMB 2.2.4.5), and what follows from its reply.
#pragma once

#include "proto/auth/ntlm.h"
#include "proto/session/facts.h"
#include "proto/smb1/messages/message.h"
#include "proto/wire/times.h"

namespace cifsfuse::proto::smb1 {

// MS-CIFS 2.2.4.52.2 and MS-SMB 2.2.4.5.2.1.
enum class Capability : std::uint32_t {
    unicode = 0x0004,
    large_files = 0x0008,
    nt_smbs = 0x0010,
    remote_apis = 0x0020,
    nt_status = 0x0040,
    level2_oplocks = 0x0080,
    nt_find = 0x0200,
    dfs = 0x1000,
    passthrough = 0x2000,
    large_read = 0x4000,
    large_write = 0x8000,
    unix_extensions = 0x0080'0000,
    extended_security = 0x8000'0000,
};

// The most that the client takes in a message, as it tells the server, large reads aside.
inline constexpr std::size_t client_buffer_size = 65532;

// What an SMB1 server announces, beyond what servers of every dialect do.
struct Smb1Facts : ServerFacts {
    [[nodiscard]] bool has(Capability capability) const {
        return (capability_bits & static_cast<std::uint32_t>(capability)) != 0;
    }

    std::uint32_t capability_bits = 0;  // none in the LANMAN dialects
    ZoneBias zone{};
};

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
