#include "support/relay/smb2_keys.h"

#include <openssl/core_names.h>
#include <openssl/evp.h>

#include <array>
#include <memory>
#include <numeric>

namespace cifsfuse::test::smb2 {
namespace {

using namespace std::string_literals;
using smb::number;

// The MD4 hash of user_password.
constexpr std::string_view password_hash =
    "\x87\x8d\x80\x14\x60\x6c\xda\x29\x67\x7a\x44\xef\xa1\x35\x3f\xc7";
constexpr std::size_t transform_size = 52, tag_offset = 4, nonce_offset = 20, key_size = 16;

unsigned char* raw(std::string& bytes) {
    return reinterpret_cast<unsigned char*>(bytes.data());
}

std::string mac(const char* name, const char* basis, std::string_view key, std::string data,
                const OSSL_PARAM* parameters = nullptr) {
    std::string result(EVP_MAX_MD_SIZE, '\0');
    std::size_t size = 0;
    EVP_Q_mac(nullptr, name, nullptr, basis, parameters, key.data(), key.size(), raw(data),
              data.size(), raw(result), result.size(), &size);
    return result.substr(0, size);
}

// OpenSSL keeps RC4 in a module that may be missing.
std::string rc4(std::string key, std::string data) {
    std::array<std::uint8_t, 256> state{};
    std::iota(state.begin(), state.end(), 0);
    for (std::size_t i = 0, j = 0; i < state.size(); ++i) {
        j = (j + state[i] + raw(key)[i % key.size()]) % state.size();
        std::swap(state[i], state[j]);
    }
    for (std::size_t i = 1, j = 0; i <= data.size(); ++i) {
        j = (j + state.at(i)) % state.size();
        std::swap(state[i], state[j]);
        raw(data)[i - 1] ^= state[(state[i] + state[j]) % state.size()];
    }
    return data;
}

// [MS-NLMP] 3.3.2. Empty unless the request carries an NTLMv2 answer.
std::string ntlm_key(const Part& request) {
    const std::size_t start = request.bytes.find("NTLMSSP\0\3"s);
    if (start == std::string::npos) return "";
    const auto field = [&](std::size_t at) {
        return request.text(
            {start + request.get({start + at + 4, 4}), request.get({start + at, 2})});
    };
    const std::string answer = field(20);
    if (answer.size() < key_size) return "";
    std::string user = field(36);
    for (char& letter : user) {
        if (letter >= 'a' && letter <= 'z') letter = static_cast<char>(letter - 'a' + 'A');
    }
    const std::string user_key = mac("HMAC", "MD5", password_hash, user + field(28));
    const std::string base = mac("HMAC", "MD5", user_key, answer.substr(0, key_size));
    return field(52).empty() ? base : rc4(base, field(52));
}

}  // namespace

std::optional<Field> choice_in(const Part& reply, Choice wanted) {
    std::size_t at = reply.get(negotiated::contexts);
    for (std::size_t left = reply.get(negotiated::context_count); left > 0; --left) {
        if (reply.get({at, 2}) == static_cast<unsigned>(wanted)) return Field{at + 10, 2};
        at += (8 + reply.get({at + 2, 2}) + 7) / 8 * 8;
    }
    return std::nullopt;
}

void Keys::observe(const Part& part) {
    const bool logs_in = part.is(Command::session_setup);
    if (!signing_key_.empty() || !(logs_in || part.is(Command::negotiate))) return;
    const bool is_reply = part.has(header::flags, header::is_reply);
    if (logs_in && is_reply && part.status() == 0) {
        session_ = part.get(header::session);
        return derive();
    }
    if (!logs_in && !is_reply) preauth_hash_.assign(preauth_hash_.size(), '\0');
    const std::string input = preauth_hash_ + part.bytes;
    EVP_Digest(input.data(), input.size(), raw(preauth_hash_), nullptr, EVP_sha512(), nullptr);
    if (logs_in && !is_reply) login_key_ = ntlm_key(part);
    if (!logs_in && is_reply && part.status() == 0) take_negotiation(part);
}

void Keys::take_negotiation(const Part& reply) {
    dialect_ = reply.get(negotiated::dialect);
    signing_algorithm_ = dialect_ >= 0x300 ? 1 : 0;
    if (dialect_ != 0x311) return;
    if (const auto field = choice_in(reply, Choice::cipher)) cipher_ = reply.get(*field);
    if (const auto field = choice_in(reply, Choice::signature))
        signing_algorithm_ = reply.get(*field);
}

// [MS-SMB2] 3.1.4.2.
void Keys::derive() {
    signing_key_ = login_key_;
    if (login_key_.empty() || dialect_ < 0x300) return;
    const auto key = [&](const std::string& label, const std::string& context, std::size_t size) {
        const std::string bits = size == key_size ? "\0\0\0\x80"s : "\0\0\1\0"s;
        return mac("HMAC", "SHA256", login_key_, "\0\0\0\1"s + label + "\0\0"s + context + bits)
            .substr(0, size);
    };
    if (dialect_ == 0x311) {
        const std::size_t size = cipher_ > 2 ? 2 * key_size : key_size;
        signing_key_ = key("SMBSigningKey", preauth_hash_, key_size);
        client_key_ = key("SMBC2SCipherKey", preauth_hash_, size);
        server_key_ = key("SMBS2CCipherKey", preauth_hash_, size);
    } else {
        signing_key_ = key("SMB2AESCMAC", "SmbSign\0"s, key_size);
        client_key_ = key("SMB2AESCCM", "ServerIn \0"s, key_size);
        server_key_ = key("SMB2AESCCM", "ServerOut\0"s, key_size);
    }
}

bool Keys::run_cipher(std::string& frame, Sender sender, bool encrypts) const {
    const std::array ciphers{EVP_aes_128_ccm(), EVP_aes_128_gcm(), EVP_aes_256_ccm(),
                             EVP_aes_256_gcm()};
    const bool ccm = cipher_ % 2 == 1;
    const std::unique_ptr<EVP_CIPHER_CTX, decltype(&EVP_CIPHER_CTX_free)> owner(
        EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free);
    EVP_CIPHER_CTX* const context = owner.get();
    std::string key = sender == Sender::client ? client_key_ : server_key_;
    unsigned char* const tag = raw(frame) + tag_offset;
    unsigned char* const nonce = raw(frame) + nonce_offset;
    unsigned char* const data = raw(frame) + transform_size;
    const auto size = static_cast<int>(frame.size() - transform_size);
    int done = 0;
    EVP_CipherInit(context, ciphers.at(cipher_ - 1), nullptr, nullptr, encrypts ? 1 : 0);
    EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_SET_IVLEN, ccm ? 11 : 12, nullptr);
    if (ccm || !encrypts) {
        EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_SET_TAG, key_size, encrypts ? nullptr : tag);
    }
    EVP_CipherInit_ex(context, nullptr, nullptr, raw(key), nonce, -1);
    if (ccm) EVP_CipherUpdate(context, nullptr, &done, nullptr, size);
    EVP_CipherUpdate(context, nullptr, &done, nonce, transform_size - nonce_offset);
    const bool worked = EVP_CipherUpdate(context, data, &done, data, size) > 0 &&
                        EVP_CipherFinal_ex(context, data, &done) > 0;
    if (encrypts) EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_GET_TAG, key_size, tag);
    return worked;
}

std::optional<std::string> Keys::unseal(std::string frame, Sender sender) const {
    if (client_key_.empty() || !run_cipher(frame, sender, false)) return std::nullopt;
    return frame.substr(transform_size);
}

std::string Keys::seal(std::string frame, Sender sender) {
    frame.insert(0, "\xFDSMB" + std::string(key_size, '\0') + number(++nonce_, 16) +
                        number(frame.size(), 6) + number(1, 2) + number(session_, 8));
    run_cipher(frame, sender, true);
    return frame;
}

// [MS-SMB2] 3.1.4.1.
std::string Keys::signature(Part part) const {
    part.set(header::signature, 0);
    if (signing_algorithm_ == 0) {
        return mac("HMAC", "SHA256", signing_key_, part.bytes).substr(0, key_size);
    }
    if (signing_algorithm_ == 1) return mac("CMAC", "AES-128-CBC", signing_key_, part.bytes);
    const std::uint64_t role =
        (part.get(header::flags) & header::is_reply) | (part.is(Command::cancel) ? 2 : 0);
    std::string nonce = part.text(header::id) + number(role, 4);
    const std::array parameters{
        OSSL_PARAM_construct_octet_string(OSSL_MAC_PARAM_IV, nonce.data(), nonce.size()),
        OSSL_PARAM_construct_end()};
    return mac("GMAC", "AES-128-GCM", signing_key_, part.bytes, parameters.data());
}

std::string Keys::sign(const std::string& frame) const {
    std::string result = frame;
    std::size_t at = 0;
    for (const Part& part : split(frame)) {
        if (part.has(header::flags, header::is_signed) && !signing_key_.empty()) {
            result.replace(at + header::signature.offset, key_size, signature(part));
        }
        at += part.bytes.size();
    }
    return result;
}

}  // namespace cifsfuse::test::smb2
