// A session's keys, and signing and encrypting with them (MS-SMB2 3.1.4).
#pragma once

#include "proto/auth/crypto.h"
#include "proto/smb2/messages/negotiate.h"

namespace cifsfuse::proto::smb2 {

struct SessionKeys {
    SecretBytes signing;
    SecretBytes encryption;  // these two are empty without a cipher
    SecretBytes decryption;
};

// `login_key` is all of NTLM's or Kerberos's. Only SMB 3.1.1 uses the hash.
[[nodiscard]] SessionKeys derive_keys(const Smb2Facts& server, ByteView login_key,
                                      ByteView preauth_hash);

// SMB 3.1.1 binds the keys to every message of the negotiation and the login but the last.
class PreauthHash {
public:
    void add(ByteView message) { value_ = crypto::sha512({value_, message}); }
    [[nodiscard]] ByteView value() const { return value_; }

private:
    SecretBytes value_ = SecretBytes(64);
};

class Signer {
public:
    Signer(SigningAlgorithm algorithm, SecretBytes key)
        : algorithm_(algorithm), key_(std::move(key)) {}

    // Of a message that is `head` and then `payload`, whatever its signature field holds.
    [[nodiscard]] SecretBytes signature(const Header& header, ByteView head,
                                        ByteView payload = {}) const;
    [[nodiscard]] bool verify(const Reply& reply) const;

private:
    SigningAlgorithm algorithm_;
    SecretBytes key_;
};

// Puts frames into the transform header of MS-SMB2 2.2.41, and takes them out.
class Sealer {
public:
    Sealer(Cipher cipher, SessionId session, const SessionKeys& keys);

    [[nodiscard]] static bool is_sealed(ByteView frame);
    [[nodiscard]] Slice seal(ByteView head, ByteView payload);
    // Throws if the frame is not the server's own.
    [[nodiscard]] Slice unseal(ByteView frame) const;

private:
    [[nodiscard]] crypto::AesParameters parameters(ByteView key, ByteView frame) const;

    crypto::AesMode mode_;
    SessionId session_;
    SecretBytes encryption_key_;
    SecretBytes decryption_key_;
    std::uint64_t sealed_ = 0;  // the nonce, which must never repeat under one key
};

}  // namespace cifsfuse::proto::smb2
