// Getting in: transports, kinds of login, signing, and what the user is told when it fails.
#include <gtest/gtest.h>

#include <algorithm>

#include "support/personalities/rules.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using namespace smb;

void expect_usable(const Testbed& bed, const Mount& mount) {
    const std::string data = random_bytes(70'000);
    write_file(mount / "f", data);
    EXPECT_EQ(difference(read_file(bed.disk() / "f"), data), "");
    remove_file(mount / "f");
}

#define EXPECT_MENTIONS(text, part) EXPECT_PRED2(contains, text, part)

Quirk edit_negotiation(const std::function<void(Message&)>& edit) {
    return on_each(requests_of(Op::negotiate), [edit](Exchange& exchange) {
        exchange.message.clear(header::flags2, header::extended_security);
        exchange.on_success(edit);
    });
}

Personality without_options(Personality personality) {
    personality.options.clear();
    return personality;
}

TEST(Transport, W22_W28_Windows98IsFoundOnPort139ByItsOwnName) {
    const Testbed bed(windows_98());
    const Mount mount = bed.mount("echo_interval=1");
    expect_usable(bed, mount);
    EXPECT_TRUE(eventually([&] { return bed.relay.requests(Op::echo) > 0; }));
}

TEST(Transport, ServernIsCalledFirstAndOnTheGivenPort) {
    const Testbed bed(windows_nt4());
    expect_usable(bed, bed.mount("servern=nt4server,port=139"));
    EXPECT_EQ(bed.relay.connections(), 1);
}

TEST(Transport, KeepAliveFramesAreSkipped) {
    Testbed bed;
    bed.relay.add([](Exchange& exchange) { exchange.link.send_raw({'\x85', 0, 0, 0}); });
    expect_usable(bed, bed.mount());
    EXPECT_EQ(bed.relay.connections(), 1);
}

TEST(Logins, Windows98TakesAShareLevelPasswordAndNoUserName) {
    const Testbed bed(windows_98());
    expect_usable(bed, Mount(bed.source(), std::string("sec=lanman,password=") + user_password));
    EXPECT_MENTIONS(bed.mount_error("password=wrong"), "password");
}

TEST(Logins, AGuestOfWindows98StillSendsAPassword) {
    Testbed bed(without_options(windows_98()));
    const Outcome refused =
        run({program_path(), bed.source(), scratch_folder().path, "-o", "guest"});
    EXPECT_EQ(refused.status, 32);
    EXPECT_GT(bed.relay.requests(Op::tree_connect), 0);  // the personality checks it
}

// Plain text, LM and NTLM all fit in 24 bytes. NTLMv2 does not.
void flag_weak_passwords(Exchange& exchange) {
    const Message& request = exchange.message;
    std::size_t size = 0;
    if (request.is(Op::tree_connect)) size = request.get(tree_connect::password_size);
    if (request.is(Op::session_setup)) {
        size = request.get(session_setup::password_size);
        if (request.word_count() == session_setup::nt_words) {
            size = std::max(size, request.get(session_setup::unicode_password_size));
        }
    }
    if (size > 1 && size <= 24) exchange.flag("a weak form of the password");
}

TEST(Logins, W37_NothingWeakIsSentUnaskedAndTheFailureNamesTheOption) {
    for (const Personality& server : {windows_98(), samba_with_dialect("LANMAN2.1")}) {
        Personality watched = without_options(server);
        watched.quirks = [&server](const Folder& disk) {
            return Quirks{flag_weak_passwords} + server.quirks(disk);
        };
        // A wrong one, because Samba would accept NTLMv2 where these servers cannot.
        EXPECT_MENTIONS(Testbed(watched).mount_error("password=another"), "sec=lanman");
    }
}

TEST(Logins, W37_AServerFromBeforeNtlmv2NeedsSecNtlm) {
    Testbed bed(windows_nt4());
    bed.relay.add([](Exchange& exchange) {
        if (exchange.message.is(Op::session_setup) &&
            exchange.message.get(session_setup::unicode_password_size) > 24) {
            exchange.refuse(status::logon_failure);
        }
    });
    EXPECT_MENTIONS(bed.mount_error(), "sec=ntlm");
    expect_usable(bed, bed.mount("sec=ntlm"));
}

TEST(Logins, W37_PlainTextIsSentOnlyOnRequestAndInTheOemField) {
    Testbed bed(
        {.global = "map to guest = bad user\nguest account = root", .share = "guest ok = yes"});
    bed.relay.add(edit_negotiation(
        [](Message& reply) { reply.clear(negotiated::security, ~negotiated::user_level); }));
    const Tally in_the_clear;
    bed.relay.add(on_each(requests_of(Op::session_setup), [in_the_clear](Exchange& exchange) {
        const Message& request = exchange.message;
        const std::string sent =
            request.bytes.substr(request.data_start(), request.get(session_setup::password_size));
        if (sent.c_str() == std::string_view(user_password)) in_the_clear.add();
    }));
    // Samba still expects a response, but lets an unknown user in as a guest.
    EXPECT_MENTIONS(bed.mount_error("username=stranger"), "sec=plain");
    EXPECT_EQ(in_the_clear.count(), 0);
    expect_usable(bed, bed.mount("username=stranger,sec=plain"));
    EXPECT_EQ(in_the_clear.count(), 1);
}

TEST(Logins, W35_AServerThatRefusesOldLoginsGetsAnExtendedOne) {
    const Testbed bed(windows_2008_r2());
    for (const char* option : {"sec=ntlmv2", "sec=ntlm"}) expect_usable(bed, bed.mount(option));
}

TEST(Logins, W36_NoSecurityHintIsNeeded) {
    const Testbed bed(windows_xp());
    expect_usable(bed, bed.mount());
    EXPECT_EQ(bed.relay.requests(Op::session_setup), 2);
}

TEST(Logins, W38_BeingTakenForAGuestIsAWarningOrWithSigningAFailure) {
    const Testbed bed(
        {.global = "map to guest = bad user\nguest account = root\nserver signing = auto",
         .share = "guest ok = yes"});
    EXPECT_MENTIONS(bed.mount("username=stranger").log(), "guest");
    EXPECT_MENTIONS(bed.mount_error("username=stranger,sign"), "guest");
}

// Without the relay, which knows no SMB2.
std::string refusal_by(const Samba& server, const std::string& options = "") {
    return run({program_path(), "//127.0.0.1/data", scratch_folder().path, "-o",
                login_options() + options + ",port=" + std::to_string(server.endpoint().port)})
        .output;
}

TEST(Logins, W41_ADenialMayMeanThatEncryptionIsRequired) {
    const std::string smb3 = "server max protocol = SMB3\n";
    const std::string sealed = "server smb encrypt = required";
    for (const SambaSettings& settings :
         {SambaSettings{smb3 + sealed}, SambaSettings{smb3, sealed}}) {
        const Samba server(settings);
        EXPECT_MENTIONS(refusal_by(server, ",vers=1.0"), "encryption of SMB3");
        const Mount mount(server.endpoint());
        write_file(mount / "f", "sealed");
        EXPECT_EQ(read_file(server.disk() / "f"), "sealed");
        EXPECT_MENTIONS(run({program_path(), "status", mount.top().path}).check(), "AES-128-GCM");
    }
}

TEST(Logins, W41_ADenialIsNotBlamedOnEncryptionWithoutSmb3) {
    for (const Op step : {Op::session_setup, Op::tree_connect}) {
        Testbed bed;
        const Tally attempts;
        bed.relay.add(counting(requests_of(step), attempts));
        bed.relay.add(on_each(requests_of(step), refusal(status::access_denied)));
        const std::string message = bed.mount_error();
        EXPECT_MENTIONS(message, "access denied");
        EXPECT_FALSE(contains(message, "encrypt")) << message;
        EXPECT_EQ(attempts.count(), 1);
    }
    // As Windows 7 does, this one ends at SMB 2.1.
    EXPECT_MENTIONS(refusal_by(Samba({"server max protocol = SMB2_10", "valid users = daemon"})),
                    "may not use the share\n");
}

TEST(Logins, W42_AShareThatAdmitsButDeniesEverythingIsNotMounted) {
    Testbed bed;
    bed.relay.add(
        on_each([](const Exchange& exchange) { return !exchange.message.paths().empty(); },
                refusal(status::access_denied)));
    EXPECT_MENTIONS(bed.mount_error(), "denied");
}

TEST(Logins, W42_APausedServerIsWaitedFor) {
    Testbed bed;
    const Mount mount = bed.mount();
    const Tally attempts;
    bed.relay.add(
        on_nth(1, requests_of(Op::tree_connect), refusal(status::sharing_paused), attempts));
    bed.relay.cut();
    expect_usable(bed, mount);
    EXPECT_GE(attempts.count(), 2);
}

TEST(Signing, W40_WorksWithEveryLoginThatCanSign) {
    const Testbed bed({.global =
                           "server signing = required\nntlm auth = yes\nraw NTLMv2 auth = yes\n"
                           "max xmit = 4356"});
    for (const char* option : {"sec=ntlmsspi", "sec=ntlmv2i", "sec=ntlmi"}) {
        SCOPED_TRACE(option);
        expect_usable(bed, bed.mount(option));
    }
}

TEST(Signing, TheLoginSaysWhetherItIsRequired) {
    constexpr std::uint16_t signature_required = 0x0010;
    Testbed bed({.global = "server signing = auto"});
    const Tally insisting;
    bed.relay.add(counting(
        [](const Exchange& exchange) {
            return exchange.message.is(Op::session_setup) &&
                   exchange.message.has(header::flags2, signature_required);
        },
        insisting));
    expect_usable(bed, bed.mount());
    EXPECT_EQ(insisting.count(), 0);
    expect_usable(bed, bed.mount("sign"));
    EXPECT_GT(insisting.count(), 0);
}

TEST(Signing, W40_IsNotWaivedForAServerThatCannot) {
    const Testbed bed(windows_nt4());
    EXPECT_MENTIONS(bed.mount_error("sign"), "sign");
}

TEST(Signing, W40_ATamperedReplyIsNeverBelieved) {
    Testbed bed({.global = "server signing = auto"});
    write_file(bed.disk() / "f", "genuine");
    const Mount mount = bed.mount("sign");
    bed.relay.add(on_nth(1, requests_of(Op::read), [](Exchange& exchange) {
        exchange.on_success([](Message& reply) { reply.bytes.back() = '!'; });
    }));
    EXPECT_EQ(read_file(mount / "f"), "genuine");
    EXPECT_EQ(bed.relay.connections(), 2);
}

TEST(Signing, W61_StaysInStepAcrossBreaks) {
    Testbed bed({.global = "server signing = required"});
    const Mount mount = bed.mount();
    for (const char* name : {"a", "b"}) {
        const File file(mount / name, O_WRONLY | O_CREAT);
        file.write("buffered");
        EXPECT_EQ(bed.samba.get(name), "buffered");
    }
    expect_usable(bed, mount);
    EXPECT_EQ(bed.relay.connections(), 1);
}

}  // namespace
}  // namespace cifsfuse::test
