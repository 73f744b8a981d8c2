// Reaching and logging in to servers that Samba cannot play.
#include "proto/auth/crypto.h"
#include "proto/connect/dialects.h"
#include "proto/net/dial.h"
#include "proto/smb1/messages/negotiate.h"
#include "proto/smb1/session/signing.h"
#include "unit/proto/scripted_server.h"

namespace cifsfuse::proto::smb1 {
namespace {

class Logins : public ScriptedTest {
protected:
    struct Fields {
        Bytes oem;
        Bytes unicode;
    };

    Fields last_login() {
        const Reply request = server.seen(Command::session_setup_andx).back();
        Reader words = request.andx_words().skip(10);
        Reader bytes = request.bytes();
        return {copy_of(bytes.take(words.u16())), copy_of(bytes.take(words.u16()))};
    }
    Bytes last_share_password() {
        const Reply request = server.seen(Command::tree_connect_andx).back();
        return copy_of(request.bytes().take(request.andx_words().skip(2).u16()));
    }
    Bytes lm_response() const {
        return copy_of(
            ntlm::lm(password(), TextCodec::code_page("850"), Offer::challenge).response);
    }
    const Secret& password() const { return settings.login.credentials.password; }
    void admit_as_guest() {
        server.script = [&](const Reply& request) {
            if (request.header().command != Command::session_setup_andx) return false;
            Request body(Command::session_setup_andx);
            body.andx_words().u16(1);
            server.answer(request, std::move(body));
            return true;
        };
    }
};

TEST_F(Logins, W10_W26_W30_W32_TheSessionSetupIsOneThatNtAccepts) {
    connect();
    const Reply request = server.seen(Command::session_setup_andx).back();
    Reader words = request.andx_words();
    EXPECT_EQ(words.u16() % 4, 0) << "MaxBufferSize";
    EXPECT_EQ(words.skip(2).u16(), 1) << "VcNumber";
    const std::uint32_t pair = bit(Capability::unicode) | bit(Capability::nt_smbs);
    EXPECT_EQ(words.skip(12).u32() & pair, pair);
    EXPECT_NE(request.header().flags2 & header_flag2::nt_status, 0);
    EXPECT_TRUE(client->server().has(Capability::nt_find));

    settings.unicode = false;
    connect();
    EXPECT_EQ(server.seen(Command::session_setup_andx).back().andx_words().skip(18).u32() & pair,
              0U);
}

TEST_F(Logins, W33_TheDomainFollowsTheChallengeUnpadded) {
    settings.unicode = false;
    EXPECT_EQ(loop.run(probe_connection(host, settings))->facts().domain, "OFFICE");
    EXPECT_EQ(server.count(Command::session_setup_andx), 0U);
}

TEST_F(Logins, TreeZeroIsValid) {
    connect();
    EXPECT_TRUE(works());
    EXPECT_EQ(server.seen(Command::check_directory).back().header().tid, Tid{0});
}

TEST_F(Logins, W37_OnlyTheOptionAllowsWeakerResponses) {
    connect();
    EXPECT_GT(last_login().unicode.size(), 24U);
    EXPECT_NE(last_login().oem, lm_response());

    settings.login.security = Security::ntlm;
    connect();
    const Bytes ntlm = copy_of(ntlm::v1(password(), Offer::challenge).response);
    EXPECT_EQ(last_login().unicode, ntlm);
    EXPECT_EQ(last_login().oem, ntlm);

    settings.login.security = Security::lanman;
    connect();
    EXPECT_EQ(last_login().oem, lm_response());
}

TEST_F(Logins, W37_PlaintextIsSentOnlyWhenAskedForAndNeverInUnicode) {
    server.offer.security_mode = Offer::user_level;
    const Error error = connect_error();
    EXPECT_EQ(error.cause(), Cause::needs_weaker);
    EXPECT_TRUE(says(error, "sec=plain"));
    EXPECT_EQ(server.count(Command::session_setup_andx), 0U);

    settings.login.security = Security::plain;
    connect();
    EXPECT_EQ(as_text(last_login().oem), std::string("secret") + '\0');
    EXPECT_TRUE(last_login().unicode.empty());
}

TEST_F(Logins, ARejectionByAnOldServerNamesTheOptionsAndIsNotRepeated) {
    server.refuse(Command::session_setup_andx, Status::logon_failure);
    settings.retry = 1min;
    const Error error = connect_error();
    EXPECT_EQ(error.cause(), Cause::login_rejected);
    EXPECT_TRUE(says(error, "password"));
    EXPECT_TRUE(says(error, "sec=ntlm"));
    EXPECT_EQ(server.count(Command::session_setup_andx), 1U);
}

TEST_F(Logins, ASharePasswordGoesInTheTreeConnect) {
    server.offer.security_mode = Offer::encrypts;
    settings.login.credentials.user = "";
    settings.login.security = Security::lanman;
    connect();
    EXPECT_TRUE(last_login().oem.empty());
    EXPECT_EQ(last_share_password(), lm_response());

    settings.login = {};
    connect();
    EXPECT_EQ(last_share_password(), Bytes{0});
}

TEST_F(Logins, ARefusedSharePasswordNamesTheWeakerOption) {
    server.offer = {.security_mode = Offer::encrypts, .capabilities = 0};
    server.refuse(Command::tree_connect_andx, Status::wrong_password);
    EXPECT_TRUE(says(connect_error(), "sec=lanman"));
    EXPECT_GT(last_share_password().size(), 24U);
    EXPECT_EQ(server.count(Command::tree_connect_andx), 1U);
}

TEST_F(Logins, WindowsForWorkgroupsHasItsOwnCodeForABlankSharePassword) {
    server.offer = {.security_mode = Offer::encrypts, .capabilities = 0};
    settings.login = {};
    server.refuse(Command::tree_connect_andx, static_cast<Status>(0x08460002));
    const Error error = connect_error();
    EXPECT_EQ(error.cause(), Cause::login_rejected);
    EXPECT_TRUE(says(error, "this share needs a password"));
    EXPECT_FALSE(says(error, "sec="));
}

TEST_F(Logins, ARefusedAliasIsReplacedByTheAddressAlsoAfterReconnecting) {
    host = "alias";
    server.script = [&](const Reply& request) {
        const bool by_address = test::contains(
            as_text(request.frame()), as_text(TextCodec::utf16().encode(R"(\\127.0.0.1\DATA)")));
        if (request.header().command != Command::tree_connect_andx || by_address) return false;
        server.answer(request, Status::duplicate_name);
        return true;
    };
    connect();
    EXPECT_EQ(server.count(Command::tree_connect_andx), 2U);
    server.hang_up();
    run_until([&] { return session->counters().reconnects == 1; });
    EXPECT_TRUE(works());
}

TEST_F(Logins, OnlyARefusedNameIsReplacedAndOnlyOnce) {
    host = "alias";
    server.refuse(Command::tree_connect_andx, Status::bad_network_name);
    EXPECT_EQ(connect_error().cause(), Cause::no_such_share);
    EXPECT_EQ(server.count(Command::tree_connect_andx), 1U);
    server.refuse(Command::tree_connect_andx, Status::duplicate_name);
    EXPECT_TRUE(says(connect_error(), "its own computer name, and add ip=127.0.0.1"));
    EXPECT_EQ(server.count(Command::tree_connect_andx), 3U);
}

TEST_F(Logins, W35_AnInvalidParameterIsNotAWrongPassword) {
    server.refuse(Command::session_setup_andx, Status::invalid_parameter);
    const Error error = connect_error();
    EXPECT_EQ(error.cause(), Cause::other);
    EXPECT_GT(last_login().unicode.size(), 24U);
    EXPECT_TRUE(std::string_view(error.what()).ends_with("try sec=ntlm")) << error.what();
}

TEST_F(Logins, W36_KerberosNeverFallsBack) {
    settings.login.security = Security::krb5;
    EXPECT_TRUE(says(connect_error(), "does not offer Kerberos"));
    EXPECT_EQ(server.count(Command::session_setup_andx), 0U);
}

TEST_F(Logins, W38_AUserTakenForAGuestCannotSign) {
    admit_as_guest();
    connect();
    EXPECT_TRUE(session->facts().guest);
    server.offer.security_mode |= Offer::requires_signing;
    EXPECT_TRUE(says(connect_error(), "guest"));
}

TEST_F(Logins, AUserDemotedToGuestOnReconnectingIsRejected) {
    connect();
    admit_as_guest();
    server.hang_up();
    run_until([&] { return session->login_rejected(); });
    EXPECT_EQ(failure_of(tree->ready()).code(), EACCES);
}

TEST_F(Logins, W40_RequiredSigningIsNeverDropped) {
    settings.login.require_signing = true;
    EXPECT_TRUE(says(connect_error(), "does not offer"));
    EXPECT_EQ(server.count(Command::session_setup_andx), 0U);
    server.offer.security_mode |= Offer::requires_signing;
    EXPECT_TRUE(says(connect_error(), "signature"));
}

TEST_F(Logins, WithoutExtendedSecurityTheResponseIsPartOfTheSigningKey) {
    const ntlm::ChallengeAnswer answer = ntlm::v1(password(), Offer::challenge);
    const Signer signer(
        crypto::conceal(Writer().append(answer.session_key).append(answer.response).take()));
    std::uint32_t sequence = 0;
    server.offer.security_mode |= Offer::requires_signing;
    server.script = [&](const Reply& request) {
        if (request.header().command == Command::negotiate) return false;
        EXPECT_TRUE(sequence == 0 || signer.verify(request.frame(), sequence));
        Request body(request.header().command);
        body.andx_words().u16(0);
        Bytes reply = body.finish(request.header());
        signer.sign(reply, {}, sequence + 1);
        sequence += 2;
        server.send_frame(FrameType::message, reply);
        return true;
    };
    settings.login.security = Security::ntlm;
    connect();
    EXPECT_TRUE(works());
    EXPECT_EQ(sequence, 6U);
}

TEST_F(Logins, W41_ADenialIsNotRepeatedNorBlamedOnEncryptionThatTheServerLacks) {
    for (const Command step : {Command::session_setup_andx, Command::tree_connect_andx}) {
        server.refuse(step, Status::access_denied);
        const Error error = connect_error();
        EXPECT_TRUE(says(error, "access denied"));
        EXPECT_FALSE(says(error, "encryption"));
    }
    EXPECT_EQ(server.count(Command::session_setup_andx), 2U);
    EXPECT_EQ(server.count(Command::tree_connect_andx), 1U);
}

TEST_F(Logins, ARefusalNamesTheOneLoginThatFitsTheServer) {
    const auto advice = [&](Security tried) {
        settings.login.security = tried;
        const std::string message = connect_error().what();
        return message.substr(message.find("sec="));
    };
    server.refuse(Command::session_setup_andx, Status::logon_failure);
    EXPECT_EQ(advice(Security::ntlmssp), "sec=ntlm");
    EXPECT_EQ(advice(Security::ntlm), "sec=ntlmssp");
    EXPECT_EQ(advice(Security::lanman), "sec=ntlmssp");
    server.offer.capabilities = 0;
    EXPECT_EQ(advice(Security::ntlm), "sec=lanman");
}

TEST_F(Logins, RetryOutlastsAServerThatIsNotYetListening) {
    const test::Endpoint late;
    aim_at(late);
    const Error error = connect_error();
    EXPECT_EQ(error.cause(), Cause::unreachable);
    EXPECT_TRUE(says(error, "refused"));

    settings.retry = 1min;
    auto connecting = started(open_session(host, settings));
    run_for(100ms);
    const ScriptedServer started_late(late);
    EXPECT_TRUE(loop.run(std::move(connecting))->health().connected);
}

TEST_F(Logins, AnUnknownNameIsNamed) {
    settings.address = "";
    host = "no-such-server.invalid";
    EXPECT_EQ(connect_error().cause(), Cause::name_not_found);
}

TEST(Negotiation, ImpossibleRepliesAreRefused) {
    const TextCodec page = TextCodec::code_page("850");
    const auto decode = [&](ByteView frame) {
        return decode_negotiate(Reply(Slice(copy_of(frame))), page, {});
    };
    const Bytes whole = Offer{.max_requests = 0, .max_buffer = UINT32_MAX}.message().finish({});
    EXPECT_EQ(decode(whole).facts.max_requests, 1U);
    EXPECT_EQ(decode(whole).facts.max_buffer, client_buffer_size);
    EXPECT_THROW(decode(Offer{.max_buffer = 10}.message().finish({})), Error);
    constexpr std::size_t end_of_challenge = 77;
    for (std::size_t size = 0; size < end_of_challenge; ++size) {
        EXPECT_THROW(decode(ByteView(whole).first(size)), Error) << size;
    }
}

TEST(Dialling, EveryAddressIsTried) {
    const test::Endpoint second{"127.0.0.2"};
    const UniqueFd listener = test::listen_on(second);
    const DialPlan plan{
        .endpoints = endpoints_for({"::1", "127.0.0.3", second.address}, second.port, false),
        .limit = 10s};
    EXPECT_EQ(dial(plan, Stop()).endpoint.address, second.address);
}

TEST(Dialling, AStopDoesNotWaitForABlockedCall) {
    const auto release = std::make_shared<Stop>();
    Stop stop;
    stop.request();
    const auto blocked = [release] { return release->wait(-1, 0, Instant::max()); };
    EXPECT_EQ(error_from([&] { stop.call<bool>(blocked, Instant::max()); }).code(), ECANCELED);
    EXPECT_EQ(Stop().call<bool>(blocked, real_now() + 1ms), std::nullopt);
    release->request();
}

class NetbiosSessions : public ClientTest {
protected:
    NetbiosSessions() {
        host = "lathe.example";
        settings.address = "127.0.0.1";
    }
    void answer_only_to(const std::string& own) {
        server.on_call = [this, own](const std::string& name) {
            server.send_frame(FrameType::keep_alive, {});
            if (name == own) return server.send_frame(FrameType::session_accepted, {});
            server.send_frame(FrameType::session_refused, {0x82});
        };
    }
    void retarget_to(std::uint32_t address, std::uint16_t port) {
        server.on_call = [this, address, port](const std::string&) {
            server.send_frame(FrameType::retarget, Writer().u32_be(address).u16_be(port).take());
        };
    }

    ScriptedServer server{{"127.0.0.1", 139}};
};

TEST_F(NetbiosSessions, W22_NamesAreTriedInTurnAndTheRightOneIsRemembered) {
    settings.server_netbios_name = "given";
    answer_only_to("*SMBSERVER");
    connect();
    EXPECT_EQ(server.called_names, (std::vector<std::string>{"GIVEN", "LATHE", "*SMBSERVER"}));
    server.hang_up();
    run_until([&] { return session->counters().reconnects == 1; });
    EXPECT_EQ(server.called_names.size(), 4U);
}

TEST_F(NetbiosSessions, ARefusalOfEveryNameSuggestsTheOption) {
    settings.port = 139;
    answer_only_to("OTHER");
    EXPECT_TRUE(says(connect_error(), "servern="));
}

TEST_F(NetbiosSessions, ANameWithAPortAsksForASessionThere) {
    const ScriptedServer forwarded;
    aim_at(forwarded.endpoint);
    settings.server_netbios_name = "lathe";
    connect();
    EXPECT_EQ(forwarded.called_names, std::vector<std::string>{"LATHE"});
}

TEST_F(NetbiosSessions, ARetargetIsFollowedOnlyOnTheSameHostAndNotForever) {
    const ScriptedServer same_host;
    retarget_to(0x7F000001, same_host.endpoint.port);
    connect();
    EXPECT_EQ(same_host.count(Command::tree_connect_andx), 1U);

    const ScriptedServer other_host({"127.0.0.2"});
    retarget_to(0x7F000002, other_host.endpoint.port);
    EXPECT_EQ(connect_error().cause(), Cause::unreachable);
    EXPECT_EQ(other_host.connections, 0);

    retarget_to(0x7F000001, 139);
    EXPECT_EQ(connect_error().cause(), Cause::unreachable);
}

}  // namespace
}  // namespace cifsfuse::proto::smb1
