#include "proto/auth/ntlm.h"

#include "proto/auth/crypto.h"
#include "proto/wire/times.h"

namespace cifsfuse::proto::ntlm {

namespace {

constexpr std::size_t session_key_size = 16;

SecretBytes nt_hash(const Secret& password) {
    return crypto::md4({crypto::conceal(TextCodec::utf16().encode(password.reveal()))});
}

SecretBytes v2_hash(const Credentials& credentials) {
    const TextCodec utf16 = TextCodec::utf16();
    return crypto::hmac_md5(nt_hash(credentials.password), {utf16.encode_upper(credentials.user),
                                                            utf16.encode(credentials.domain)});
}

// DESL in the specification.
SecretBytes des_response(SecretBytes hash, const Challenge& server) {
    constexpr std::size_t three_keys = 21;
    hash.resize(three_keys);
    return crypto::des(hash, server);
}

ChallengeAnswer v2_answer(const Credentials& credentials, const Challenge& server,
                          ByteView client_part) {
    const SecretBytes hash = v2_hash(credentials);
    ChallengeAnswer answer;
    answer.response = crypto::hmac_md5(hash, {server, client_part});
    answer.session_key = crypto::hmac_md5(hash, {answer.response});
    answer.response.insert(answer.response.end(), client_part.begin(), client_part.end());
    return answer;
}

}  // namespace

Challenge read_challenge(Reader& in) {
    Challenge challenge{};
    std::copy_n(in.take(challenge.size()).begin(), challenge.size(), challenge.begin());
    return challenge;
}

ChallengeAnswer lm(const Secret& password, const TextCodec& code_page, const Challenge& server) {
    constexpr std::size_t two_keys = 14;
    SecretBytes keys = crypto::conceal(code_page.encode_upper(password.reveal()));
    keys.resize(two_keys);
    const SecretBytes hash = crypto::des(keys, as_bytes("KGS!@#$%"));
    SecretBytes session_key(hash.begin(), hash.begin() + session_key_size / 2);
    session_key.resize(session_key_size);
    return {des_response(hash, server), session_key};
}

ChallengeAnswer v1(const Secret& password, const Challenge& server) {
    const SecretBytes hash = nt_hash(password);
    return {des_response(hash, server), crypto::md4({hash})};
}

V2Inputs fresh_inputs(const Challenge& server, FileTime time, Bytes target_info) {
    const SecretBytes random = crypto::random(sizeof(Challenge));
    Reader client(random);
    return {server, read_challenge(client), to_nt_time(time), std::move(target_info)};
}

ChallengeAnswer lm_v2(const Credentials& credentials, const V2Inputs& inputs) {
    return v2_answer(credentials, inputs.server, inputs.client);
}

ChallengeAnswer v2(const Credentials& credentials, const V2Inputs& inputs) {
    constexpr std::uint8_t version = 1;
    Writer blob;
    blob.u8(version).u8(version).zeros(6).u64(inputs.time).append(inputs.client).zeros(4);
    blob.append(inputs.target_info).zeros(4);
    return v2_answer(credentials, inputs.server, blob.view());
}

}  // namespace cifsfuse::proto::ntlm
