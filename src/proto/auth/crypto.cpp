#include "proto/auth/crypto.h"

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/provider.h>
#include <sys/random.h>
#include <climits>

#include "base/error.h"
#include "base/owned.h"
#include "proto/wire/writer.h"

namespace cifsfuse::proto::crypto {

namespace {

// A private context, so that the legacy algorithms are enabled for nothing else in the process.
struct Library {
    Owned<OSSL_LIB_CTX, OSSL_LIB_CTX_free> context{OSSL_LIB_CTX_new()};
    Owned<OSSL_PROVIDER, OSSL_PROVIDER_unload> current{
        OSSL_PROVIDER_load(context.get(), "default")};
    Owned<OSSL_PROVIDER, OSSL_PROVIDER_unload> legacy{OSSL_PROVIDER_load(context.get(), "legacy")};
};

OSSL_LIB_CTX* library() {
    static const Library loaded;
    return loaded.context.get();
}

void require(bool worked, const char* algorithm) {
    if (worked) return;
    throw Error(ENOSYS, std::string("OpenSSL cannot compute ") + algorithm +
                            "; is its legacy provider installed?");
}

SecretBytes digest(const char* name, Parts message) {
    const Owned<EVP_MD, EVP_MD_free> algorithm(EVP_MD_fetch(library(), name, nullptr));
    const Owned<EVP_MD_CTX, EVP_MD_CTX_free> state(EVP_MD_CTX_new());
    require(algorithm && state && EVP_DigestInit(state.get(), algorithm.get()) == 1, name);
    for (const ByteView part : message) {
        require(EVP_DigestUpdate(state.get(), part.data(), part.size()) == 1, name);
    }
    SecretBytes result(EVP_MD_get_size(algorithm.get()));
    require(EVP_DigestFinal(state.get(), result.data(), nullptr) == 1, name);
    return result;
}

SecretBytes encrypt(const char* name, ByteView key, ByteView message) {
    const Owned<EVP_CIPHER, EVP_CIPHER_free> cipher(EVP_CIPHER_fetch(library(), name, nullptr));
    const Owned<EVP_CIPHER_CTX, EVP_CIPHER_CTX_free> state(EVP_CIPHER_CTX_new());
    SecretBytes result(message.size());
    int length = 0;
    require(cipher && state &&
                std::cmp_equal(EVP_CIPHER_get_key_length(cipher.get()), key.size()) &&
                EVP_EncryptInit(state.get(), cipher.get(), key.data(), nullptr) == 1 &&
                EVP_EncryptUpdate(state.get(), result.data(), &length, message.data(),
                                  static_cast<int>(message.size())) == 1,
            name);
    return result;
}

// `basis` is the digest or the cipher that it is built on.
SecretBytes mac(const char* name, const char* basis_kind, std::string basis, ByteView key,
                Parts message, ByteView nonce = {}) {
    const Owned<EVP_MAC, EVP_MAC_free> algorithm(EVP_MAC_fetch(library(), name, nullptr));
    require(algorithm != nullptr, name);
    const Owned<EVP_MAC_CTX, EVP_MAC_CTX_free> state(EVP_MAC_CTX_new(algorithm.get()));
    const std::array parameters{
        OSSL_PARAM_construct_utf8_string(basis_kind, basis.data(), 0),
        nonce.empty()
            ? OSSL_PARAM_construct_end()
            : OSSL_PARAM_construct_octet_string(
                  OSSL_MAC_PARAM_IV, const_cast<std::uint8_t*>(nonce.data()), nonce.size()),
        OSSL_PARAM_construct_end()};
    require(state && EVP_MAC_init(state.get(), key.data(), key.size(), parameters.data()) == 1,
            name);
    for (const ByteView part : message) {
        require(part.empty() || EVP_MAC_update(state.get(), part.data(), part.size()) == 1, name);
    }
    SecretBytes result(EVP_MAC_CTX_get_mac_size(state.get()));
    std::size_t length = 0;
    require(EVP_MAC_final(state.get(), result.data(), &length, result.size()) == 1, name);
    return result;
}

using CipherState = Owned<EVP_CIPHER_CTX, EVP_CIPHER_CTX_free>;

bool feed(const CipherState& state, ByteView in, std::uint8_t* out) {
    int length = 0;
    return EVP_CipherUpdate(state.get(), out, &length, in.data(), static_cast<int>(in.size())) == 1;
}

// With a tag it decrypts. CCM has to know the tag's and the message's length beforehand.
CipherState begin_aes(const AesParameters& how, std::size_t message_size, AesTag* tag) {
    const bool ccm = how.mode == AesMode::ccm;
    const std::string name =
        "AES-" + std::to_string(how.key.size() * CHAR_BIT) + (ccm ? "-CCM" : "-GCM");
    const Owned<EVP_CIPHER, EVP_CIPHER_free> cipher(
        EVP_CIPHER_fetch(library(), name.c_str(), nullptr));
    CipherState state(EVP_CIPHER_CTX_new());
    const int encrypts = tag == nullptr ? 1 : 0;
    const auto control = [&](int what, std::size_t size, void* data) {
        return EVP_CIPHER_CTX_ctrl(state.get(), what, static_cast<int>(size), data) == 1;
    };
    int length = 0;
    require(cipher && state &&
                EVP_CipherInit_ex2(state.get(), cipher.get(), nullptr, nullptr, encrypts,
                                   nullptr) == 1 &&
                control(EVP_CTRL_AEAD_SET_IVLEN, how.nonce.size(), nullptr) &&
                ((!ccm && tag == nullptr) || control(EVP_CTRL_AEAD_SET_TAG, sizeof(AesTag), tag)) &&
                EVP_CipherInit_ex2(state.get(), nullptr, how.key.data(), how.nonce.data(), encrypts,
                                   nullptr) == 1 &&
                (!ccm || EVP_CipherUpdate(state.get(), nullptr, &length, nullptr,
                                          static_cast<int>(message_size)) == 1) &&
                feed(state, how.associated, nullptr),
            name.c_str());
    return state;
}

// DES takes seven bits from each key byte.
SecretBytes spread_des_key(ByteView seven) {
    std::uint64_t bits = 0;
    for (const std::uint8_t byte : seven) bits = bits << 8 | byte;
    SecretBytes key;
    for (int shift = 49; shift >= 0; shift -= 7) {
        key.push_back(static_cast<std::uint8_t>(bits >> shift << 1));
    }
    return key;
}

}  // namespace

SecretBytes md4(Parts message) {
    return digest("MD4", message);
}

SecretBytes md5(Parts message) {
    return digest("MD5", message);
}

SecretBytes sha512(Parts message) {
    return digest("SHA512", message);
}

SecretBytes hmac_md5(ByteView key, Parts message) {
    return mac("HMAC", OSSL_MAC_PARAM_DIGEST, "MD5", key, message);
}

SecretBytes hmac_sha256(ByteView key, Parts message) {
    return mac("HMAC", OSSL_MAC_PARAM_DIGEST, "SHA256", key, message);
}

SecretBytes aes_cmac(ByteView key, Parts message) {
    return mac("CMAC", OSSL_MAC_PARAM_CIPHER, "AES-128-CBC", key, message);
}

SecretBytes aes_gmac(ByteView key, ByteView nonce, Parts message) {
    return mac("GMAC", OSSL_MAC_PARAM_CIPHER, "AES-128-GCM", key, message, nonce);
}

AesTag aes_encrypt(const AesParameters& parameters, Parts message, std::uint8_t* out) {
    std::size_t size = 0;
    for (const ByteView part : message) size += part.size();
    const CipherState state = begin_aes(parameters, size, nullptr);
    // CCM takes the message in one piece only, so it is joined first and encrypted in place.
    const bool joins = parameters.mode == AesMode::ccm;
    std::uint8_t* next = out;
    for (const ByteView part : message) {
        if (joins) std::copy(part.begin(), part.end(), next);
        require(joins || part.empty() || feed(state, part, next), "AES");
        next += part.size();
    }
    AesTag tag{};
    int length = 0;
    require(
        (!joins || feed(state, {out, size}, out)) &&
            EVP_CipherFinal_ex(state.get(), next, &length) == 1 &&
            EVP_CIPHER_CTX_ctrl(state.get(), EVP_CTRL_AEAD_GET_TAG, sizeof tag, tag.data()) == 1,
        "AES");
    return tag;
}

bool aes_decrypt(const AesParameters& parameters, ByteView message, AesTag tag, std::uint8_t* out) {
    const CipherState state = begin_aes(parameters, message.size(), &tag);
    int length = 0;
    return feed(state, message, out) &&
           (parameters.mode == AesMode::ccm ||
            EVP_CipherFinal_ex(state.get(), out + message.size(), &length) == 1);
}

SecretBytes des(ByteView keys, ByteView block) {
    constexpr std::size_t key_size = 7;
    SecretBytes result;
    for (; keys.size() >= key_size; keys = keys.subspan(key_size)) {
        const SecretBytes part = encrypt("DES-ECB", spread_des_key(keys.first(key_size)), block);
        result.insert(result.end(), part.begin(), part.end());
    }
    return result;
}

SecretBytes rc4(ByteView key, ByteView message) {
    return encrypt("RC4", key, message);
}

SecretBytes random(std::size_t count) {
    SecretBytes result(count);
    if (getentropy(result.data(), count) != 0) throw system_failure("cannot get random bytes");
    return result;
}

bool equal(ByteView left, ByteView right) {
    return left.size() == right.size() &&
           CRYPTO_memcmp(left.data(), right.data(), left.size()) == 0;
}

SecretBytes conceal(Bytes bytes) {
    SecretBytes result(bytes.begin(), bytes.end());
    wipe(bytes);
    return result;
}

}  // namespace cifsfuse::proto::crypto
