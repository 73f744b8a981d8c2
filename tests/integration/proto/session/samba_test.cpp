// Logins and signatures, judged by real servers.
#include "support/relay/faults.h"
#include "support/relay/relay.h"
#include "support/server.h"
#include "unit/proto/helpers.h"

namespace cifsfuse::proto::smb1 {
namespace {

constexpr std::string_view answer_start{"NTLMSSP\0\3", 9};
constexpr auto access_denied = static_cast<std::uint32_t>(Status::access_denied);

class RealServer : public ClientTest {
protected:
    void serve(const std::string& global, const std::string& for_share = "") {
        samba = std::make_unique<test::Samba>(test::SambaSettings{global, for_share});
        aim_at(samba->endpoint());
    }

    // TRANS2_QUERY_PATH_INFORMATION of the root, with data that the server ignores.
    Transaction query_root(std::size_t padding) {
        constexpr std::uint16_t basic_info = 0x0101;
        Writer parameters;
        tree->text().write_unaligned(parameters.u16(basic_info).u32(0), "\\");
        return {.setup = {5},
                .parameters = parameters.take(),
                .data = Bytes(padding),
                .max_parameters = 2,
                .max_data = 100};
    }

    std::unique_ptr<test::Samba> samba;
};

TEST_F(RealServer, EveryLoginWorksAndCanBeSigned) {
    serve("server signing = auto\nntlm auth = yes\nraw NTLMv2 auth = yes");
    for (const auto& [security, kind] : {std::pair{Security::ntlmssp, "NTLMv2 in NTLMSSP"},
                                         {Security::ntlmv2, "NTLMv2"},
                                         {Security::ntlm, "NTLM"},
                                         {Security::lanman, "LANMAN"}}) {
        SCOPED_TRACE(kind);
        settings.login.security = security;
        settings.login.require_signing = false;
        connect();
        EXPECT_EQ(session->facts().login, kind);
        settings.login.require_signing = true;
        connect();
        EXPECT_TRUE(session->facts().signing);
        EXPECT_TRUE(works());
    }
}

TEST_F(RealServer, W29_W61_SequenceNumbersSurviveSecondariesCancelsAndAcknowledgements) {
    serve("server signing = auto\nmax xmit = 2048");
    settings.login.require_signing = true;
    connect();
    EXPECT_EQ(loop.run(client->transact(query_root(9000), options())).status, Status::success);
    {
        CallOptions how = options();
        how.long_wait = true;
        const auto cancelled = start(check_root(), how);
    }
    Request acknowledgement(Command::locking_andx);
    acknowledgement.andx_words().put(Fid{1}).u8(0x02).zeros(9);
    client->send_one_way(std::move(acknowledgement), tree->generation());
    EXPECT_TRUE(works());
    EXPECT_EQ(session->counters().reconnects, 0U);
}

TEST_F(RealServer, W40_AnAlteredReplyEndsASignedConnection) {
    serve("server signing = mandatory");
    test::Relay relay(samba->endpoint());
    aim_at(relay.endpoint());
    connect();
    relay.add(test::on_nth(1, test::any_request(), test::refusal(0)));
    EXPECT_EQ(failure_of(start(check_root())).cause(), Cause::link_lost);
    EXPECT_TRUE(works());
    EXPECT_TRUE(session->facts().signing);
}

// NTLMSSP's last message, with those words in it.
test::Selector answers_with(const std::string& words = "") {
    return [wide = test::smb::to_utf16(words)](const test::Exchange& exchange) {
        const std::string& bytes = exchange.message.bytes;
        return test::contains(bytes, answer_start) && test::contains(bytes, wide);
    };
}

TEST_F(RealServer, ChecksBothMics) {
    serve("");
    test::Relay relay(samba->endpoint());
    aim_at(relay.endpoint());
    // From a mark to a byte of NTLM's MIC, and to one of the checksum in SPNEGO's.
    for (const auto& mic : {std::pair{answer_start, 72}, {"\xA3\x12\x04\x10\x01", 8}}) {
        const auto spoiler =
            relay.add(test::on_each(answers_with(), [mic](test::Exchange& exchange) {
                std::string& bytes = exchange.message.bytes;
                if (const auto at = bytes.find(mic.first); at != std::string::npos) {
                    bytes.at(at + mic.second) ^= 1;
                }
            }));
        EXPECT_TRUE(says(connect_error(), "cannot log in"));
        relay.remove(spoiler);
    }
    connect();
}

TEST_F(RealServer, TheTargetIsNamedAndNeverDroppedOnceAccepted) {
    serve("");
    test::Relay relay(samba->endpoint());
    aim_at(relay.endpoint());
    host = "nas.example";
    const test::Tally all;
    const test::Tally named;
    relay.add(test::counting(answers_with(), all));
    relay.add(test::counting(answers_with("cifs/nas.example"), named));
    connect();
    EXPECT_EQ(named.count(), 1U);
    relay.add(test::on_nth(1, answers_with(), test::refusal(access_denied)));
    relay.cut();
    run_until([&] { return session->counters().reconnects == 1; });
    EXPECT_EQ(all.count(), 3U);
    EXPECT_EQ(named.count(), 3U);
}

TEST_F(RealServer, ATargetNameThatIsDeniedIsLeftOut) {
    serve("");
    test::Relay relay(samba->endpoint());
    aim_at(relay.endpoint());
    const test::Tally denials;
    relay.add(test::on_each(answers_with("cifs/"), test::refusal(access_denied), denials));
    connect();
    EXPECT_EQ(denials.count(), 1U);
    EXPECT_TRUE(works());
}

TEST_F(RealServer, FailuresNameTheirCause) {
    serve("");
    share = "nosuch";
    EXPECT_EQ(connect_error().cause(), Cause::no_such_share);
    EXPECT_TRUE(says(connect_error(), "nosuch"));

    share = test::share_name;
    settings.login.second_password =
        std::exchange(settings.login.credentials.password, Secret("wrong"));
    connect();
    settings.login.second_password.reset();
    EXPECT_EQ(connect_error().cause(), Cause::login_rejected);
}

TEST_F(RealServer, W35_ALoginTooOldForTheServerIsRaisedToNtlmssp) {
    serve("");
    settings.login.security = Security::ntlmv2;
    connect();
    EXPECT_EQ(session->facts().login, "NTLMv2 in NTLMSSP");
}

TEST_F(RealServer, W38_AGuestGetsInWithOrWithoutAGuestAccount) {
    settings.login = {};
    for (const auto& [mapping, kind] : {std::pair{"bad user", "guest"}, {"never", "anonymous"}}) {
        serve(std::string("server signing = mandatory\nguest account = root\nmap to guest = ") +
                  mapping,
              "guest ok = yes");
        connect();
        EXPECT_EQ(session->facts().login, kind);
        EXPECT_TRUE(works());
    }
}

TEST_F(RealServer, AnSmb2ServerIsNamed) {
    serve("server max protocol = SMB3\nserver min protocol = SMB2_02");
    settings.dialects.highest = Dialect::nt;
    const Error error = connect_error();
    EXPECT_EQ(error.cause(), Cause::no_dialect);
    EXPECT_TRUE(says(error, ": its best dialect is SMB 3.1.1, "));
    EXPECT_TRUE(says(error, "it needs SMB2 or later; drop vers=, or write vers=3.1.1"));
}

TEST_F(RealServer, LanmanDialectsNeedTheirOption) {
    for (const auto& [name, dialect] :
         {std::pair{"LANMAN1", Dialect::lanman1}, {"LANMAN2", Dialect::lanman21}}) {
        serve(std::string("ntlm auth = yes\nlanman auth = yes\nserver min protocol = "
                          "LANMAN1\nserver max protocol = ") +
              name);
        settings.login.security = Security::ntlmssp;
        EXPECT_TRUE(says(connect_error(), "sec=lanman"));
        settings.login.security = Security::lanman;
        connect();
        EXPECT_EQ(session->facts().dialect, dialect);
        EXPECT_LT(std::chrono::abs(session->facts().clock_offset), 1min);
        EXPECT_TRUE(works());
    }
}

TEST_F(RealServer, W22_AServerThatKnowsOnlyItsOwnNameIsAskedForIt) {
    serve("");
    const test::Relay old_machine(samba->endpoint(), "LATHE");
    settings.address = old_machine.endpoint().address;
    settings.port.reset();
    connect();
    EXPECT_EQ(session->facts().called_name, "LATHE");
}

TEST_F(RealServer, Impacket) {
    const test::Impacket impacket;
    aim_at(impacket.endpoint());
    connect();
    EXPECT_EQ(loop.run(client->transact(query_root(0), options())).status, Status::success);
}

}  // namespace
}  // namespace cifsfuse::proto::smb1
