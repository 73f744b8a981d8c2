// Logins, signatures and ciphers, judged by Samba.
#include "common.h"
#include "support/realm.h"
#include "support/relay/gmac.h"

namespace cifsfuse::test::smb2 {
namespace {

using namespace std::string_literals;

// Frames on a tree that are not protected in that way.
Selector unsigned_work() {
    return [](const Exchange& exchange) {
        return std::ranges::any_of(exchange.parts(), [](const Part& part) {
            return part.command() >= Command::tree_connect &&
                   !part.has(header::flags, header::is_signed);
        });
    };
}

Selector unsealed_work() {
    return [](const Exchange& exchange) {
        const Parts parts = exchange.parts();
        return !exchange.sealed && !parts.empty() && parts.front().command() >= Command::create;
    };
}

TEST(Signing, T8_T9_EveryAlgorithmSignsCompoundsAndLetsBreaksAndInterimRepliesThrough) {
    for (const auto& [algorithm, vers] : {std::pair{""s, "2.0"},
                                          {"", "3.0"},
                                          {"HMAC-SHA256", "3.1.1"},
                                          {"AES-128-CMAC", "3.1.1"},
                                          {"AES-128-GMAC", "3.1.1"}}) {
        SCOPED_TRACE(algorithm + ' ' + vers);
        const bool is_emulated = algorithm == "AES-128-GMAC";
        const std::string choice = "server smb3 signing algorithms = " + algorithm;
        Testbed bed(any_dialect(algorithm.empty() || is_emulated ? "" : choice));
        if (is_emulated) bed.relay.add(signs_with_gmac());
        const Tally bare = tally(bed, unsigned_work());
        bed.relay.add(on_each(requests_of(Command::flush), [](Exchange& exchange) {
            exchange.link.to_client(interim(exchange.parts().front(), some_async_id));
        }));
        const Mount mount = bed.mount("sign,vers="s + vers);
        expect_transfers(bed, mount);
        const File file(mount / "odd", O_WRONLY | O_CREAT);
        file.write("flushed, ");
        file.sync();
        file.write("buffered");
        EXPECT_EQ(read_file(bed.direct_mount() / "odd"), "flushed, buffered");
        EXPECT_EQ(bare.count(), 0);
        EXPECT_EQ(bed.relay.connections(), 1);
    }
}

TEST(Signing, T10_In311TheTreeConnectIsSignedAndTheLastLoginReplyMustBe) {
    Testbed bed(samba_on("SMB3_11"));
    const Tally signed_trees = tally(bed, parts_where(Command::tree_connect, [](const Part& part) {
                                         return part.has(header::flags, header::is_signed);
                                     }));
    EXPECT_EQ(status_field(bed.mount(), "signing"), "False");
    EXPECT_EQ(signed_trees.count(), 1);
    bed.relay.add(editing_part(Command::session_setup,
                               [](Part& reply) { reply.clear(header::flags, header::is_signed); }));
    EXPECT_PRED2(contains, bed.mount_error(), "signature");
}

TEST(Sealing, T7_T12_EveryCipherWorksWithAPasswordAndWithKerberos) {
    const Realm realm;
    realm.kinit("1h");
    for (const auto& [cipher, vers] : {std::pair{"AES-128-CCM"s, "3.0"},
                                       {"AES-128-CCM", "3.1.1"},
                                       {"AES-128-GCM", "3.1.1"},
                                       {"AES-256-CCM", "3.1.1"},
                                       {"AES-256-GCM", "3.1.1"}}) {
        SCOPED_TRACE(cipher + ' ' + vers);
        Testbed bed(any_dialect(realm.samba_settings() +
                                "\nserver smb3 encryption algorithms = " + cipher));
        const Tally bare = tally(bed, unsealed_work());
        const Mount by_password = bed.mount("seal,vers="s + vers);
        const Mount by_ticket("//"s + Realm::server_name + '/' + share_name,
                              "sec=krb5p,ip=" + bed.relay.endpoint().address + ",vers=" + vers);
        for (const Mount* mount : {&by_password, &by_ticket}) {
            expect_transfers(bed, *mount);
            EXPECT_EQ(status_field(*mount, "cipher"), cipher);
        }
        EXPECT_EQ(status_field(by_ticket, "login"), "Kerberos");
        EXPECT_EQ(bare.count(), 0);
    }
}

TEST(Sealing, T11_AShareThatDemandsItGetsWholeFramesEncryptedAndUnsigned) {
    Testbed bed(any_dialect("server signing = required", "server smb encrypt = required"));
    const Tally bare = tally(bed, unsealed_work());
    const Tally twice = tally(bed, parts_where(Command::create, [](const Part& part) {
                                  return part.has(header::flags, header::is_signed);
                              }));
    expect_transfers(bed, bed.mount());
    EXPECT_EQ(bare.count(), 0);
    EXPECT_EQ(twice.count(), 0);
}

TEST(Login, T13_BothMicsAreSent) {
    Testbed bed(plain_3_0());
    const Tally proven =
        tally(bed, parts_where(Command::session_setup, [](const Part& part) {
                  const std::size_t start = part.bytes.find("NTLMSSP\0\3"s);
                  return start != std::string::npos && part.get({start + 72, 8}) != 0 &&
                         part.text({part.bytes.size() - 20, 4}) == "\xA3\x12\x04\x10";
              }));
    make_folder(bed.mount() / "d");
    EXPECT_EQ(proven.count(), 1);
}

// With four bytes of length, which DER forbids.
std::string ber(char tag, const std::string& content) {
    std::string length = number(content.size(), 4);
    std::ranges::reverse(length);
    return tag + ('\x84' + length) + content;
}

TEST(Login, T14_NeedsNoHintNorStrictDerNorASensibleMicInTheChallenge) {
    Testbed bed(plain_3_0());
    bed.relay.add(editing_part(Command::negotiate, [](Part& reply) { reply.set(body(56, 4), 0); }));
    const Tally rewritten;
    bed.relay.add(editing_part(Command::session_setup, [rewritten](Part& reply) {
        if (reply.status() != smb::status::more_processing) return;
        const std::string challenge = ber('\x04', reply.bytes.substr(reply.bytes.find("NTLMSSP")));
        const std::string token =
            ber('\xA1', ber('\x30', ber('\xA0', "\x0A\x01\x01") + ber('\xA2', challenge) +
                                        ber('\xA3', challenge)));
        reply.bytes.replace(reply.get(body(4, 2)), std::string::npos, token);
        reply.set(body(6, 2), token.size());
        rewritten.add();
    }));
    make_folder(bed.mount("sign") / "d");
    EXPECT_EQ(rewritten.count(), 1);
}

TEST(Login, T15_AGuestNeitherSignsNorValidatesAndIsRefusedUnderSignOrSeal) {
    Testbed bed(any_dialect("map to guest = bad user\nguest account = root", "guest ok = yes"));
    const Tally with_key = tally(bed, [](const Exchange& exchange) {
        return exchange.is(Command::ioctl) ||
               (exchange.is_smb2() && exchange.message.has(header::flags, header::is_signed));
    });
    for (const std::string options : {"guest,vers=3.0", "guest,vers=3.1.1", "sec=none"}) {
        write_file(Mount(bed.source(), options) / "f", options);
        EXPECT_EQ(read_file(bed.disk() / "f"), options);
    }
    EXPECT_EQ(with_key.count(), 0);
    const Tally trees = tally(bed, requests_of(smb::Op::tree_connect));
    for (const std::string option : {"sign", "seal"}) {
        EXPECT_PRED2(contains, bed.mount_error("username=stranger," + option), "guest");
    }
    EXPECT_EQ(trees.count(), 0);
}

TEST(Login, T16_AnExpiredSessionIsRenewedInPlaceWithItsKeysAndHandles) {
    for (const char* option : {"sign", "seal"}) {
        Testbed bed(samba_on("SMB3_11"));
        const Mount mount = bed.mount("nolease,"s + option);
        const File file(mount / "f", O_WRONLY | O_CREAT);
        const Tally logins = tally(bed, requests_of(Command::session_setup));
        const Tally opens = tally(bed, requests_of(smb::Op::nt_create, "f"));
        bed.relay.add(
            on_nth(1, requests_of(Command::write), refusal(smb::status::session_expired)));
        file.write("once");
        EXPECT_EQ(read_file(bed.disk() / "f"), "once");
        EXPECT_EQ(logins.count(), 2) << "the two steps of NTLM";
        EXPECT_EQ(opens.count(), 0);
        EXPECT_EQ(bed.relay.connections(), 1);
    }
}

TEST(Login, ASessionOrTreeThatTheServerHasEndedIsSetUpAgain) {
    Testbed bed(samba_sealed());
    const Mount mount = bed.mount("nolease");
    const File file(mount / "f", O_WRONLY | O_CREAT);
    for (const auto code : {smb::status::session_deleted, smb::status::share_deleted}) {
        const Tally trees = tally(bed, requests_of(Command::tree_connect));
        bed.relay.add(on_nth(1, requests_of(Command::write), refusal(code)));
        file.write("x");
        EXPECT_EQ(trees.count(), 1);
    }
    EXPECT_EQ(read_file(bed.disk() / "f"), "xx");
}

// As ksmbd does.
TEST(Protection, AnEchoMayBeAnsweredWithoutIt) {
    for (const std::string option : {"sign", "seal"}) {
        Testbed bed(samba_on("SMB3_11"));
        const Tally echoes;
        bed.relay.add(on_each(requests_of(Command::echo), editing_reply([](Passage& reply) {
                                  reply.sealed = false;
                                  reply.message.clear(header::flags, header::is_signed);
                              }),
                              echoes));
        const Mount mount = bed.mount(option + ",echo_interval=1");
        ASSERT_TRUE(eventually([&] { return echoes.count() > 1; }));
        EXPECT_EQ(status_field(mount, "reconnects"), "0") << option;
    }
}

TEST(Signing, IsWorthMoreThanTheUnixExtensions) {
    Testbed bed(any_dialect("unix extensions = yes\nserver signing = default"));
    EXPECT_EQ(status_field(bed.mount(), "dialect"), "NT LM 0.12");
    EXPECT_EQ(status_field(bed.mount("sign"), "dialect"), "SMB 3.1.1");
}

TEST(Sealing, AReconnectionThatIsRefusedForWantOfItSaysSo) {
    Testbed bed(samba_on("SMB3_11"));
    const Mount mount = bed.mount("seal");
    bed.samba.stop();
    append_file(bed.samba.configuration(), "\n[global]\nserver smb encrypt = off\n");
    bed.samba.start();
    EXPECT_TRUE(eventually([&] { return contains(mount.log(), "encryption is required"); }));
}

}  // namespace
}  // namespace cifsfuse::test::smb2
