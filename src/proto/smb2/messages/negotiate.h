// NEGOTIATE (MS-SMB2 2.2.3 and 2.2.4), and the check that nobody tampered with it (2.2.31.4).
#pragma once

#include "proto/smb2/messages/message.h"

namespace cifsfuse::proto::smb2 {

// With their values on the wire.
enum class Cipher : std::uint16_t { none, aes128_ccm, aes128_gcm, aes256_ccm, aes256_gcm };
enum class SigningAlgorithm : std::uint16_t { hmac_sha256, aes_cmac, aes_gmac };
[[nodiscard]] std::string_view name_of(Cipher cipher);

struct Offer {
    DialectRange dialects;  // of SMB2 and SMB3 only
    Guid client{};
    bool requires_signing = false;
    std::string server;

    [[nodiscard]] std::uint16_t security_mode() const;
};

struct Smb2Facts : ServerFacts {
    std::uint16_t security_mode = 0;
    std::uint32_t capability_bits = 0;
    bool multi_credit = false;  // a request may move more than 64 KiB
    std::size_t max_transact = 0;
    std::size_t max_read = 0;
    std::size_t max_write = 0;
    Cipher agreed_cipher = Cipher::none;
    SigningAlgorithm signing_algorithm = SigningAlgorithm::hmac_sha256;
};

[[nodiscard]] Request negotiate_request(const Offer& offer);
// Whether this answer to an SMB1 offer only asks for a second one, in SMB2.
[[nodiscard]] bool is_wildcard(const Reply& reply);
// Throws Cause::no_dialect if the server took none of those offered.
[[nodiscard]] Smb2Facts decode_negotiate(const Reply& reply, DialectRange offered, FileTime now);

// The input of FSCTL_VALIDATE_NEGOTIATE_INFO, and whether its output repeats what was negotiated.
[[nodiscard]] Bytes encode_validation(const Offer& offer);
[[nodiscard]] bool confirms(ByteView validation, const Smb2Facts& facts);

}  // namespace cifsfuse::proto::smb2
