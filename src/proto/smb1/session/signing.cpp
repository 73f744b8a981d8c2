#include "proto/smb1/session/signing.h"

#include "proto/auth/crypto.h"
#include "proto/smb1/messages/message.h"

namespace cifsfuse::proto::smb1 {

SecretBytes Signer::signature(ByteView head, ByteView payload, std::uint32_t sequence) const {
    Writer field;
    field.u64(sequence);
    SecretBytes digest = crypto::md5({key_, head.first(signature_offset), field.view(),
                                      head.subspan(signature_offset + signature_size), payload});
    digest.erase(digest.begin() + signature_size, digest.end());
    return digest;
}

void Signer::sign(Bytes& head, ByteView payload, std::uint32_t sequence) const {
    const SecretBytes value = signature(head, payload, sequence);
    std::copy(value.begin(), value.end(), head.begin() + signature_offset);
}

bool Signer::verify(ByteView message, std::uint32_t sequence) const {
    const ByteView claimed = Reader(message).at(signature_offset, signature_size);
    return crypto::equal(claimed, signature(message, {}, sequence));
}

}  // namespace cifsfuse::proto::smb1
