// The primitives that SMB1 logins and signatures are made of, from OpenSSL.
#pragma once

#include <initializer_list>

#include "base/bytes.h"
#include "base/secret.h"

namespace cifsfuse::proto::crypto {

// Hashed as if they were joined.
using Parts = std::initializer_list<ByteView>;

[[nodiscard]] SecretBytes md4(Parts message);
[[nodiscard]] SecretBytes md5(Parts message);
[[nodiscard]] SecretBytes hmac_md5(ByteView key, Parts message);
// Encrypts one 8-byte block under each 7 bytes of `keys`, and joins the results.
[[nodiscard]] SecretBytes des(ByteView keys, ByteView block);
[[nodiscard]] SecretBytes rc4(ByteView key, ByteView message);
[[nodiscard]] SecretBytes random(std::size_t count);
// Takes the same time wherever they differ.
[[nodiscard]] bool equal(ByteView left, ByteView right);

// Moves bytes into memory that is wiped when freed.
[[nodiscard]] SecretBytes conceal(Bytes bytes);

}  // namespace cifsfuse::proto::crypto
