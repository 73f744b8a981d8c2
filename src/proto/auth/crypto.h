// The primitives that logins, signatures and encryption are made of, from OpenSSL.
#pragma once

#include <array>
#include <initializer_list>

#include "base/bytes.h"
#include "base/secret.h"

namespace cifsfuse::proto::crypto {

// Hashed as if they were joined.
using Parts = std::initializer_list<ByteView>;

[[nodiscard]] SecretBytes md4(Parts message);
[[nodiscard]] SecretBytes md5(Parts message);
[[nodiscard]] SecretBytes sha512(Parts message);
[[nodiscard]] SecretBytes hmac_md5(ByteView key, Parts message);
[[nodiscard]] SecretBytes hmac_sha256(ByteView key, Parts message);
[[nodiscard]] SecretBytes aes_cmac(ByteView key, Parts message);
[[nodiscard]] SecretBytes aes_gmac(ByteView key, ByteView nonce, Parts message);
// Encrypts one 8-byte block under each 7 bytes of `keys`, and joins the results.
[[nodiscard]] SecretBytes des(ByteView keys, ByteView block);
[[nodiscard]] SecretBytes rc4(ByteView key, ByteView message);
// AES in a mode that also authenticates. The key's length chooses between AES-128 and AES-256.
enum class AesMode : bool { ccm, gcm };
using AesTag = std::array<std::uint8_t, 16>;
struct AesParameters {
    AesMode mode;
    ByteView key;
    ByteView nonce;
    ByteView associated;  // authenticated, and not encrypted
};
// `out` has room for all of the message.
[[nodiscard]] AesTag aes_encrypt(const AesParameters& parameters, Parts message, std::uint8_t* out);
// False if the tag is wrong.
[[nodiscard]] bool aes_decrypt(const AesParameters& parameters, ByteView message, AesTag tag,
                               std::uint8_t* out);

[[nodiscard]] SecretBytes random(std::size_t count);
// Takes the same time wherever they differ.
[[nodiscard]] bool equal(ByteView left, ByteView right);

// Moves bytes into memory that is wiped when freed.
[[nodiscard]] SecretBytes conceal(Bytes bytes);

}  // namespace cifsfuse::proto::crypto
