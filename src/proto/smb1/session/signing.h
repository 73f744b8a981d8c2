// Message signatures (MS-CIFS 3.1.4.1).
#pragma once

#include "base/bytes.h"
#include "base/secret.h"

namespace cifsfuse::proto::smb1 {

class Signer {
public:
    // The session key, followed by the challenge response where there is no extended security.
    explicit Signer(SecretBytes key) : key_(std::move(key)) {}

    // The message is `head`, which starts with a whole header, then `payload`.
    void sign(Bytes& head, ByteView payload, std::uint32_t sequence) const;
    [[nodiscard]] bool verify(ByteView message, std::uint32_t sequence) const;

private:
    [[nodiscard]] SecretBytes signature(ByteView head, ByteView payload,
                                        std::uint32_t sequence) const;

    SecretBytes key_;
};

}  // namespace cifsfuse::proto::smb1
