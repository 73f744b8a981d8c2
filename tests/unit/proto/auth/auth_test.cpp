// The vectors are those of MS-NLMP section 4.2.
#include "proto/auth/crypto.h"
#include "proto/auth/ntlmssp.h"
#include "proto/auth/spnego.h"
#include "proto/smb1/session/signing.h"
#include "unit/proto/helpers.h"

namespace cifsfuse::proto::smb1 {
namespace {

constexpr ntlm::Challenge server_challenge{0x01, 0x23, 0x45, 0x67, 0x89, 0xAB, 0xCD, 0xEF};
constexpr ntlm::Challenge client_challenge{0xAA, 0xAA, 0xAA, 0xAA, 0xAA, 0xAA, 0xAA, 0xAA};
constexpr std::string_view published_target_info =
    "02000c00 44006f006d00610069006e00 01000c00 530065007200760065007200 00000000";

Credentials published_account() {
    return {"User", "Domain", Secret("Password")};
}

Bytes published_challenge() {
    return from_hex(
        "4e544c4d53535000 02000000 0c000c0038000000 33828ae2 0123456789abcdef 0000000000000000"
        "2400240044000000 060070170000000f 530065007200760065007200" +
        std::string(published_target_info));
}

TEST(Ntlm, LanManagerVector) {
    const auto answer = ntlm::lm(Secret("Password"), TextCodec::code_page("850"), server_challenge);
    EXPECT_EQ(copy_of(answer.response),
              from_hex("98def7b87f88aa5dafe2df779688a172def11c7d5ccdef13"));
    EXPECT_EQ(copy_of(answer.session_key), from_hex("e52cac67419a9a22 0000000000000000"));
}

TEST(Ntlm, Version1Vector) {
    const auto answer = ntlm::v1(Secret("Password"), server_challenge);
    EXPECT_EQ(copy_of(answer.response),
              from_hex("67c43011f30298a2ad35ece64f16331c44bdbed927841f94"));
    EXPECT_EQ(copy_of(answer.session_key), from_hex("d87262b0cde4b1cb7499becccdf10784"));
}

TEST(Ntlm, Version2Vector) {
    const ntlm::V2Inputs inputs{server_challenge, client_challenge, 0,
                                from_hex(published_target_info)};
    EXPECT_EQ(copy_of(ntlm::lm_v2(published_account(), inputs).response),
              from_hex("86c35097ac9cec102554764a57cccc19 aaaaaaaaaaaaaaaa"));
    const auto answer = ntlm::v2(published_account(), inputs);
    EXPECT_EQ(answer.response.size(), 0x54U);
    EXPECT_EQ(copy_of(ByteView(answer.response).first(16)),
              from_hex("68cd0ab851e51c96aabc927bebef6a1c"));
    EXPECT_EQ(copy_of(answer.session_key), from_hex("8de40ccadbc14a82f15cb0ad0de95ca3"));
    EXPECT_EQ(copy_of(crypto::rc4(answer.session_key, Bytes(16, 0x55))),
              from_hex("c5dad2544fc9799094ce1ce90bc9d03e"));
}

TEST(Ntlmssp, DecodesThePublishedChallenge) {
    const auto message = ntlmssp::decode_challenge(published_challenge());
    EXPECT_EQ(message.challenge, server_challenge);
    EXPECT_EQ(message.domain, "Domain");
    EXPECT_EQ(message.target_info, from_hex(published_target_info));
}

TEST(Ntlmssp, EveryTruncatedChallengeIsRefused) {
    const Bytes whole = published_challenge();
    for (std::size_t size = 0; size < whole.size(); ++size) {
        EXPECT_THROW((void)ntlmssp::decode_challenge(ByteView(whole).first(size)), Error) << size;
    }
}

TEST(Ntlmssp, SendsVersion2WhateverTheServerOffers) {
    const ntlmssp::ChallengeMessage lanman_only{.flags = 0x82, .challenge = server_challenge};
    const auto answer = ntlmssp::authenticate(lanman_only, {published_account(), "COMPUTER"},
                                              TextCodec::code_page("850"), FileTime());
    Reader in(answer.message);
    EXPECT_GT(in.seek(20).u16(), 24) << "the length of the NT response";
    EXPECT_EQ(in.seek(60).u32() & 0x80, 0U) << "NTLMSSP_NEGOTIATE_LM_KEY";
}

TEST(Ntlmssp, LeavesTheVersionZero) {
    const Bytes first = ntlmssp::negotiate_message();
    EXPECT_EQ(Reader(first).seek(32).u64(), 0U);
    const auto answer = ntlmssp::authenticate(ntlmssp::decode_challenge(published_challenge()),
                                              {published_account(), "COMPUTER"},
                                              TextCodec::code_page("850"), FileTime());
    EXPECT_EQ(Reader(answer.message).seek(64).u64(), 0U);
}

// The AV pairs of the NT response in an AUTHENTICATE_MESSAGE, and the zeros after them.
Bytes attributes_in(ByteView message) {
    Reader in(message);
    const std::size_t length = in.seek(20).u16();
    return copy_of(in.at(in.skip(2).u32(), length).subspan(44));
}

ntlmssp::Authentication answer_to(const ntlmssp::ChallengeMessage& challenge) {
    return ntlmssp::authenticate(challenge, {published_account(), "COMPUTER", "cifs/a"},
                                 TextCodec::code_page("850"), FileTime());
}

constexpr std::string_view our_attributes =
    "0a001000 00000000000000000000000000000000 09000c00 63006900660073002f006100 00000000 00000000";

TEST(Ntlmssp, NamesItsOwnTargetWhateverTheServerSays) {
    auto challenge = ntlmssp::decode_challenge(published_challenge());
    challenge.target_info =
        from_hex("09000200 6200 02000200 4400 0a000200 ffff 06000400 07000000 00000000");
    const auto answer = answer_to(challenge);
    EXPECT_EQ(attributes_in(answer.message),
              from_hex("02000200 4400 06000400 01000000" + std::string(our_attributes)));
    EXPECT_FALSE(answer.has_mic);
}

TEST(Ntlmssp, AServerWithoutAttributesIsSentNoneAndNoMic) {
    const auto answer = answer_to({.flags = 0x1, .challenge = server_challenge});
    EXPECT_EQ(attributes_in(answer.message), Bytes(8));
    EXPECT_EQ(Reader(answer.message).seek(16).u32(), 72U) << "where the payload begins";
}

TEST(Ntlmssp, AServerThatSendsItsTimeIsSentAMicOfAllThreeMessages) {
    const std::string time = "07000800 0090d336b734c301";
    const Bytes challenge = from_hex(
        "4e544c4d53535000 02000000 0000000030000000 33828ae2 0123456789abcdef 0000000000000000"
        "1000100030000000" +
        time + "00000000");
    auto answer = answer_to(ntlmssp::decode_challenge(challenge));
    EXPECT_EQ(attributes_in(answer.message),
              from_hex(time + "06000400 02000000" + std::string(our_attributes)));
    const Bytes mic = copy_of(Reader(answer.message).at(72, 16));
    std::fill_n(answer.message.begin() + 72, mic.size(), 0);
    EXPECT_EQ(mic, copy_of(crypto::hmac_md5(answer.session_key, {ntlmssp::negotiate_message(),
                                                                 challenge, answer.message})));
}

TEST(Ntlmssp, SignatureVector) {
    const auto signature = [](std::uint32_t flags) {
        return ntlmssp::first_signature({.session_key = SecretBytes(16, 0x55), .flags = flags},
                                        TextCodec::utf16().encode("Plaintext"));
    };
    const Bytes checksum = from_hex("70352851f2564309");
    const auto sealed = crypto::rc4(from_hex("59f600973cc4960a25480a7c196e4c58"), checksum);
    EXPECT_EQ(signature(0x20080010), Writer().u32(1).append(checksum).u32(0).take());
    EXPECT_EQ(signature(0x60080010), Writer().u32(1).append(sealed).u32(0).take());
    EXPECT_TRUE(signature(0x60080000).empty());
}

TEST(Spnego, WrapsAndUnwrapsTokensOfAnyLength) {
    EXPECT_EQ(
        spnego::first_token(spnego::Mechanism::ntlmssp, from_hex("ab")),
        from_hex("6021 06062b0601050502 a017 3015 a00e 300c 060a2b06010401823702020a a203 0401ab"));
    for (const std::size_t size : {1, 127, 128, 256, 20000}) {
        const Bytes token(size, 7);
        EXPECT_EQ(copy_of(spnego::inner_token(spnego::next_token(token))), token);
    }
}

TEST(Spnego, W36_TakesABareTokenOrNone) {
    EXPECT_EQ(copy_of(spnego::inner_token(published_challenge())), published_challenge());
    EXPECT_TRUE(spnego::inner_token(from_hex("a107 3005 a003 0a0100")).empty());
    EXPECT_THROW((void)spnego::inner_token(from_hex("a184 ffffffff 30")), Error);
}

TEST(Signing, W44_CoversTheWholeFrameAndTheSequenceNumber) {
    const Signer signer(SecretBytes(16, 1));
    Bytes message = Request(Command::echo).finish({});
    signer.sign(message, from_hex("aabb"), 6);
    EXPECT_FALSE(signer.verify(message, 6));
    message.insert(message.end(), {0xAA, 0xBB});
    EXPECT_TRUE(signer.verify(message, 6));
    EXPECT_FALSE(signer.verify(message, 8));
}

}  // namespace
}  // namespace cifsfuse::proto::smb1
