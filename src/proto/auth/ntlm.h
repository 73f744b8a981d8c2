// The answers to a server's challenge (MS-NLMP 3.3), as pure functions.
#pragma once

#include <array>

#include "proto/api/settings.h"
#include "proto/wire/strings.h"

namespace cifsfuse::proto::ntlm {

using Challenge = std::array<std::uint8_t, 8>;

[[nodiscard]] Challenge read_challenge(Reader& in);

struct ChallengeAnswer {
    SecretBytes response;
    SecretBytes session_key;
};

// Of the first 14 bytes of the password in upper case.
[[nodiscard]] ChallengeAnswer lm(const Secret& password, const TextCodec& code_page,
                                 const Challenge& server);
[[nodiscard]] ChallengeAnswer v1(const Secret& password, const Challenge& server);

struct V2Inputs {
    Challenge server{};
    Challenge client{};
    std::uint64_t time = 0;  // a FILETIME
    Bytes target_info;       // AV pairs, with their terminator
};

// With a random client challenge.
[[nodiscard]] V2Inputs fresh_inputs(const Challenge& server, FileTime time, Bytes target_info);
[[nodiscard]] ChallengeAnswer lm_v2(const Credentials& credentials, const V2Inputs& inputs);
[[nodiscard]] ChallengeAnswer v2(const Credentials& credentials, const V2Inputs& inputs);

}  // namespace cifsfuse::proto::ntlm
