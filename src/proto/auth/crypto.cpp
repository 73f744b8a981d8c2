#include "proto/auth/crypto.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/provider.h>
#include <sys/random.h>

#include "base/error.h"
#include "base/owned.h"
#include "proto/wire/writer.h"

namespace cifsfuse::proto::crypto {

namespace {

constexpr std::size_t digest_size = 16;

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
    SecretBytes result(digest_size);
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

SecretBytes hmac_md5(ByteView key, Parts message) {
    SecretBytes joined;
    for (const ByteView part : message) joined.insert(joined.end(), part.begin(), part.end());
    SecretBytes result(digest_size);
    require(
        EVP_Q_mac(library(), "HMAC", nullptr, "MD5", nullptr, key.data(), key.size(), joined.data(),
                  joined.size(), result.data(), result.size(), nullptr) != nullptr,
        "HMAC-MD5");
    return result;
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
