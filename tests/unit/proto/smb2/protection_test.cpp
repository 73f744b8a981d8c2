// The figures are from Microsoft's articles "SMB 2 and SMB 3 security in Windows 10: the anatomy of
// signing and cryptographic keys" and "SMB 3.1.1 Encryption in Windows 10".
#include "proto/smb2/session/protection.h"

#include "unit/proto/failure.h"
#include "unit/proto/helpers.h"

namespace cifsfuse::proto::smb2 {
namespace {

using smb1::copy_of;
using smb1::from_hex;

SecretBytes key_of(std::string_view digits) {
    const Bytes bytes = from_hex(digits);
    return {bytes.begin(), bytes.end()};
}

Smb2Facts server_with(Dialect dialect, Cipher cipher = Cipher::aes128_gcm) {
    Smb2Facts facts;
    facts.dialect = dialect;
    facts.agreed_cipher = cipher;
    return facts;
}

Reply message_of(Bytes bytes) {
    Slice frame(std::move(bytes));
    return Reply::take_from(frame);
}

Bytes published_login_reply() {
    return from_hex(
        "FE534D4240000100000000000100800009000000000000000200000000000000FFFE000000000000"
        "25000000001000006B85A4519A0F3EEA35BA946DD3AFE6B80900000048001D00A11B3019A0030A01"
        "00A3120410010000003932A87523AB660100000000");
}

constexpr SessionId published_session{0x1000'0000'0025};

TEST(Smb2Keys, T7_OfSmb30AreThePublishedOnes) {
    const SessionKeys keys =
        derive_keys(server_with(Dialect::smb300), from_hex("7CD451825D0450D235424E44BA6E78CC"), {});
    EXPECT_EQ(keys.signing, key_of("0B7E9C5CAC36C0F6EA9AB275298CEDCE"));
    EXPECT_EQ(keys.encryption, key_of("FAD27796665B313EBB578F388632B4F7"));
    EXPECT_EQ(keys.decryption, key_of("B0F0427F7CEB416D1D9DCC0CD4F99447"));
}

TEST(Smb2Keys, T7_OfSmb311AreThePublishedOnes) {
    const SessionKeys keys =
        derive_keys(server_with(Dialect::smb311), from_hex("270E1BA896585EEB7AF3472D3B4C75A7"),
                    from_hex("0DD13628CC3ED218EF9DF9772D436D0887AB9814BFAE63A80AA845F36909DB79"
                             "28622DDDAD522D9751640A459762C5A9D6BB084CBB3CE6BDADEF5D5BCE3C6C01"));
    EXPECT_EQ(keys.signing, key_of("73FE7A9A77BEF0BDE49C650D8CCB5F76"));
    EXPECT_EQ(keys.encryption, key_of("629BCBC54422A0F572B97F45989B6073"));
    EXPECT_EQ(keys.decryption, key_of("E2AF0DCEFAC68DA71A0DFBD0D1350D74"));
}

TEST(Smb2Keys, T7_OnlyAes256UsesTheSecondHalfOfAKerberosKey) {
    const auto keys = [](Cipher cipher, std::size_t size) {
        return derive_keys(server_with(Dialect::smb311, cipher), Bytes(size, 7), Bytes(64, 1));
    };
    EXPECT_EQ(keys(Cipher::aes256_gcm, 32).signing, keys(Cipher::aes128_gcm, 16).signing);
    EXPECT_EQ(keys(Cipher::aes128_gcm, 32).encryption, keys(Cipher::aes128_gcm, 16).encryption);
    EXPECT_NE(keys(Cipher::aes256_gcm, 32).encryption, keys(Cipher::aes256_gcm, 16).encryption);
    EXPECT_EQ(keys(Cipher::aes256_ccm, 32).decryption.size(), 32U);
    EXPECT_EQ(derive_keys(server_with(Dialect::smb210), Bytes(32, 7), {}).signing,
              SecretBytes(16, 7));
}

TEST(Smb2Signer, T8_AcceptsThePublishedReplyAndNoChangeToIt) {
    const Signer signer(SigningAlgorithm::aes_cmac, key_of("8765949DFEAEE105CE9118B45BE988F0"));
    const Bytes reply = published_login_reply();
    EXPECT_TRUE(signer.verify(message_of(reply)));
    for (std::size_t at = 24; at < reply.size(); ++at) {
        Bytes changed = reply;
        changed[at] ^= 1;
        EXPECT_FALSE(signer.verify(message_of(changed))) << at;
    }
}

TEST(Smb2Signer, T8_TheNonceOfGmacIsTheIdAndTheRole) {
    const SecretBytes key(16, 3);
    const Signer signer(SigningAlgorithm::aes_gmac, key);
    const Bytes message(header_size + 4);
    const auto expect_nonce = [&](Command command, std::uint32_t flags, std::string_view nonce) {
        const Header header{.command = command, .flags = flags, .id = MessageId{0x0102}};
        EXPECT_EQ(signer.signature(header, message),
                  crypto::aes_gmac(key, from_hex(nonce), {message}));
    };
    expect_nonce(Command::echo, 0, "0201000000000000 00000000");
    expect_nonce(Command::echo, header_flag::reply, "0201000000000000 01000000");
    expect_nonce(Command::cancel, header_flag::async, "0201000000000000 02000000");
}

TEST(Smb2Sealer, T12_OpensThePublishedMessageAndNoChangeToIt) {
    const SessionKeys keys{.decryption = key_of("A2F5E80E5D59103034F32E52F698E5EC")};
    const Sealer sealer(Cipher::aes128_gcm, published_session, keys);
    const Bytes frame = from_hex(
        "FD534D42BD73D97D2BC9001BCAFAC0FDFF5FEEBCC7D6822D269CAF48904C664C0000000087000000"
        "0000010025000000001000006ECDD2A7AFC7B47763057A041B8FD4DAFFE990B70C9E09D36C084E02"
        "D14EF247F8BDE38ACF6256F8B1D3B56F77FBDEB312FEA5E92CBCC1ED8FB2EBBFAA75E49A4A394BB4"
        "4576545567C24D4C014D47C9FBDFDAFD2C4F9B72F8D256452620A299F48E29E53D6B61D1C13A19E9"
        "1AF013F00D17E3ABC2FC3D36C8C1B6B93973253852DBD442E46EE8");
    EXPECT_TRUE(as_text(sealer.unseal(frame).view()).ends_with("Smb3 encryption testing"));
    for (std::size_t at = 4; at < frame.size(); ++at) {
        Bytes changed = frame;
        changed[at] ^= 1;
        EXPECT_EQ(failure_of([&] { (void)sealer.unseal(changed); }).cause(), Cause::malformed)
            << at;
    }
    const Sealer stranger(Cipher::aes128_gcm, SessionId{1}, keys);
    EXPECT_EQ(failure_of([&] { (void)stranger.unseal(frame); }).cause(), Cause::malformed);
}

TEST(Smb2Sealer, T12_NeverRepeatsANonceNorTakesItsOwnFrameForTheServers) {
    for (const Cipher cipher :
         {Cipher::aes128_ccm, Cipher::aes128_gcm, Cipher::aes256_ccm, Cipher::aes256_gcm}) {
        const SessionKeys keys =
            derive_keys(server_with(Dialect::smb311, cipher), Bytes(16, 1), {});
        Sealer client(cipher, published_session, keys);
        const Sealer server(cipher, published_session, {.decryption = keys.encryption});
        const Bytes head(header_size, 5);
        const Slice first = client.seal(head, Bytes(3, 5));
        const Slice second = client.seal(head, Bytes(3, 5));
        EXPECT_NE(copy_of(first.view().subspan(20, 11)), copy_of(second.view().subspan(20, 11)));
        EXPECT_EQ(copy_of(server.unseal(second.view()).view()), Bytes(header_size + 3, 5));
        EXPECT_EQ(failure_of([&] { (void)client.unseal(first.view()); }).code(), EBADMSG);
    }
}

}  // namespace
}  // namespace cifsfuse::proto::smb2
