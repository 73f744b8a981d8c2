#include "proto/smb2/session/protection.h"

#include <climits>

namespace cifsfuse::proto::smb2 {

namespace {

constexpr std::size_t aes128_key_size = 16;
constexpr std::size_t aes256_key_size = 32;

constexpr std::string_view transform_id = "\xFDSMB";
constexpr std::size_t transform_size = 52;
constexpr std::size_t nonce_offset = 20;
constexpr std::size_t nonce_field_size = 16;
constexpr std::uint16_t is_encrypted = 0x1;

Bytes terminated(std::string_view text) {
    return Writer().ascii(text).u8(0).take();
}

// SP 800-108 in counter mode. One round gives 256 bits.
SecretBytes derive_key(ByteView key, std::string_view label, ByteView context, std::size_t size) {
    Writer input;
    input.u32_be(1).append(terminated(label)).u8(0).append(context).u32_be(size * CHAR_BIT);
    SecretBytes derived = crypto::hmac_sha256(key, {input.view()});
    derived.resize(size);
    return derived;
}

}  // namespace

// MS-SMB2 3.2.5.3.1.
SessionKeys derive_keys(const Smb2Facts& server, ByteView login_key, ByteView preauth_hash) {
    SecretBytes key(login_key.begin(), login_key.end());
    key.resize(aes128_key_size);
    if (server.dialect < Dialect::smb300) return {key};
    const auto derive = [&](std::string_view label, std::string_view context) {
        return derive_key(key, label, terminated(context), aes128_key_size);
    };
    if (server.dialect < Dialect::smb311) {
        return {derive("SMB2AESCMAC", "SmbSign"), derive("SMB2AESCCM", "ServerIn "),
                derive("SMB2AESCCM", "ServerOut")};
    }
    const bool wide = server.agreed_cipher >= Cipher::aes256_ccm;
    const ByteView cipher_key = wide ? login_key : ByteView(key);
    const std::size_t size = wide ? aes256_key_size : aes128_key_size;
    return {derive_key(key, "SMBSigningKey", preauth_hash, aes128_key_size),
            derive_key(cipher_key, "SMBC2SCipherKey", preauth_hash, size),
            derive_key(cipher_key, "SMBS2CCipherKey", preauth_hash, size)};
}

SecretBytes Signer::signature(const Header& header, ByteView head, ByteView payload) const {
    constexpr std::array<std::uint8_t, signature_size> blank{};
    const crypto::Parts message{head.first(signature_offset), blank, head.subspan(header_size),
                                payload};
    if (algorithm_ == SigningAlgorithm::aes_cmac) return crypto::aes_cmac(key_, message);
    if (algorithm_ == SigningAlgorithm::aes_gmac) {
        const std::uint32_t role =
            (header.flags & header_flag::reply) | (header.command == Command::cancel ? 2 : 0);
        return crypto::aes_gmac(key_, Writer().put(header.id).u32(role).view(), message);
    }
    SecretBytes hash = crypto::hmac_sha256(key_, message);
    hash.resize(signature_size);
    return hash;
}

bool Signer::verify(const Reply& reply) const {
    // Without the flag, one of our own requests could be sent back to us.
    return (reply.header().flags & header_flag::reply) != 0 &&
           crypto::equal(signature(reply.header(), reply.bytes()),
                         reply.bytes().subspan(signature_offset, signature_size));
}

Sealer::Sealer(Cipher cipher, SessionId session, const SessionKeys& keys)
    : mode_(cipher == Cipher::aes128_gcm || cipher == Cipher::aes256_gcm ? crypto::AesMode::gcm
                                                                         : crypto::AesMode::ccm),
      session_(session),
      encryption_key_(keys.encryption),
      decryption_key_(keys.decryption) {}

bool Sealer::is_sealed(ByteView frame) {
    return as_text(frame).starts_with(transform_id);
}

crypto::AesParameters Sealer::parameters(ByteView key, ByteView frame) const {
    const std::size_t nonce_size = mode_ == crypto::AesMode::gcm ? 12 : 11;
    return {mode_, key, frame.subspan(nonce_offset, nonce_size),
            frame.subspan(nonce_offset, transform_size - nonce_offset)};
}

Slice Sealer::seal(ByteView head, ByteView payload) {
    const std::size_t size = head.size() + payload.size();
    Writer transform;
    transform.ascii(transform_id)
        .zeros(signature_size)
        .u64(++sealed_)
        .zeros(nonce_field_size - sizeof sealed_);
    transform.u32(size).u16(0).u16(is_encrypted).put(session_);
    std::shared_ptr<std::uint8_t[]> frame =
        std::make_unique_for_overwrite<std::uint8_t[]>(transform_size + size);
    const crypto::AesTag tag = crypto::aes_encrypt(parameters(encryption_key_, transform.view()),
                                                   {head, payload}, frame.get() + transform_size);
    std::ranges::copy(transform.view(), frame.get());
    std::ranges::copy(tag, frame.get() + transform_id.size());
    const ByteView whole(frame.get(), transform_size + size);
    return {std::move(frame), whole};
}

Slice Sealer::unseal(ByteView frame) const {
    Reader in(frame);
    const crypto::AesTag tag = read_guid(in.skip(transform_id.size()));
    const std::size_t size = in.skip(nonce_field_size).u32();
    if (in.skip(2).u16() != is_encrypted || in.get<SessionId>() != session_ ||
        size != in.remaining() || size < header_size) {
        throw malformed("its encryption header is wrong");
    }
    std::shared_ptr<std::uint8_t[]> plain = std::make_unique_for_overwrite<std::uint8_t[]>(size);
    if (!crypto::aes_decrypt(parameters(decryption_key_, frame), in.rest(), tag, plain.get())) {
        throw Error(EBADMSG, "a reply cannot be decrypted", Cause::malformed);
    }
    const ByteView whole(plain.get(), size);
    return {std::move(plain), whole};
}

}  // namespace cifsfuse::proto::smb2
