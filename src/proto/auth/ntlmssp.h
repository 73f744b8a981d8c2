// The three NTLMSSP messages (MS-NLMP 2.2.1). Only NTLMv2 is ever sent in them.
#pragma once

#include "proto/auth/ntlm.h"

namespace cifsfuse::proto::ntlmssp {

struct ChallengeMessage {
    std::uint32_t flags = 0;
    ntlm::Challenge challenge{};
    Bytes target_info;
    std::string computer_name;
    std::string domain;  // the server's, if it says
    std::optional<FileTime> time;
    Bytes whole;  // as it came, for the MIC
};

struct Authentication {
    Bytes message;
    SecretBytes session_key;  // empty for an anonymous login
    std::uint32_t flags = 0;
    bool has_mic = false;
};

[[nodiscard]] bool is_message(ByteView token);
[[nodiscard]] Bytes negotiate_message();
[[nodiscard]] ChallengeMessage decode_challenge(ByteView token);

struct ClientIdentity {
    Credentials credentials;  // anonymous without a user
    std::string workstation;
    std::string target;  // the service that the answer is meant for, such as cifs/nas; may be empty
};

// `server_time` stands in where the challenge holds no time.
[[nodiscard]] Authentication authenticate(const ChallengeMessage& challenge,
                                          const ClientIdentity& identity,
                                          const TextCodec& code_page, FileTime server_time);

// The signature of the first message that the client signs (MS-NLMP 3.4.4.2). Empty unless signing
// and extended session security were agreed.
[[nodiscard]] Bytes first_signature(const Authentication& login, ByteView message);

// AV pairs naming only a domain, for NTLMv2 where the server sends none.
[[nodiscard]] Bytes target_info_for(const std::string& domain);

}  // namespace cifsfuse::proto::ntlmssp
