// The client against a real smbd, without a mount.
#include "proto/client.h"

#include <gtest/gtest.h>

#include "proto/connect/session_pool.h"
#include "support/server.h"
#include "unit/proto/failure.h"

namespace cifsfuse::proto {
namespace {

const Location data_share{"127.0.0.1", test::share_name, {}};
const std::string audit_logins = "log level = 0 auth_audit:3\n";

ClientSettings settings_with(const test::Server& server, std::string_view password) {
    ClientSettings settings;
    settings.server.port = server.endpoint().port;
    settings.server.login.credentials = {test::user_name, "", Secret(password)};
    return settings;
}

std::size_t wrong_passwords_at(const test::Samba& samba) {
    return test::occurrences(samba.log(), "status [NT_STATUS_WRONG_PASSWORD]");
}

struct ClientTest : testing::Test {
    ProbeReport probe(const ClientSettings& settings, const Location& location = data_share,
                      TryLogin try_login = TryLogin::yes) {
        return loop.run(Client(settings).probe(location, try_login));
    }

    Loop loop;
};

TEST_F(ClientTest, KeepsOneConnectionForAllSharesOfAServer) {
    const test::Samba samba({.share = "comment = für alle"});
    Client client(settings_with(samba, test::user_password));
    const auto shares = loop.run(client.list_shares("127.0.0.1"));
    ASSERT_EQ(shares.size(), 2U);
    EXPECT_EQ(shares[0], (ShareEntry{"data", ShareKind::disk, "für alle"}));
    EXPECT_EQ(shares[1].kind, ShareKind::ipc);
    EXPECT_FALSE(loop.run(client.connect(data_share))->traits().catalog);
    EXPECT_EQ(failure_of([&] {
                  loop.run(client.connect({"127.0.0.1", "absent"}));
              }).cause(),
              Cause::no_such_share);

    const auto status = client.status();
    ASSERT_EQ(status.size(), 1U);
    EXPECT_EQ(status[0].state, ConnectionState::connected);
    EXPECT_EQ(status[0].dialect, "NT LM 0.12");
    EXPECT_TRUE(status[0].round_trip);
}

TEST_F(ClientTest, SendsARejectedPasswordOnceAndANewOneWhenItIsStored) {
    const test::Samba samba({.global = audit_logins});
    ClientSettings settings = settings_with(samba, "for another server");
    const auto stored = std::make_shared<std::string>("stale");
    settings.stored_credentials = [stored](const std::string& /*host*/) {
        return Credentials{test::user_name, "", Secret(*stored)};
    };
    SessionPool pool(settings, 0s);
    const Host host{.name = "127.0.0.1", .browsed = true};
    for (int i = 0; i < 5; ++i) {
        EXPECT_EQ(failure_of([&] { loop.run(pool.get(host)); }).cause(), Cause::login_rejected);
    }
    EXPECT_EQ(wrong_passwords_at(samba), 1U);
    EXPECT_EQ(pool.status().at(0).state, ConnectionState::login_rejected);

    *stored = test::user_password;
    EXPECT_FALSE(loop.run(pool.get(host))->facts().guest);
}

TEST_F(ClientTest, ProbeDescribesTheServerWithOneLoginAtMost) {
    const test::Samba samba(
        {.global = audit_logins + "server signing = mandatory\nsmb ports = 445 139",
         .endpoint = {"127.0.0.1", 445}});
    ClientSettings settings = settings_with(samba, "wrong");
    settings.server.port.reset();
    settings.server.login.second_password = Secret("also wrong");

    const ProbeReport unasked = probe(settings, data_share, TryLogin::no);
    EXPECT_EQ(unasked.open_ports, (std::vector<std::uint16_t>{445, 139}));
    EXPECT_EQ(unasked.offer.value().signing, SigningOffer::required);
    EXPECT_FALSE(unasked.failure);
    EXPECT_EQ(wrong_passwords_at(samba), 0U);

    const ProbeReport rejected = probe(settings);
    EXPECT_EQ(rejected.failure.value().cause(), Cause::login_rejected);
    EXPECT_EQ(rejected.offer.value().dialect, "NT LM 0.12");
    EXPECT_EQ(wrong_passwords_at(samba), 1U);

    const ProbeReport accepted = probe(settings_with(samba, test::user_password));
    EXPECT_FALSE(accepted.failure);
    EXPECT_TRUE(accepted.signing);
    EXPECT_TRUE(test::contains(accepted.software, "Samba")) << accepted.software;
}

TEST_F(ClientTest, ProbeNamesTheWeakLoginThatAnOldServerNeedsWithoutTryingIt) {
    const test::Samba samba(
        {.global = "server min protocol = LANMAN1\nserver max protocol = LANMAN2"});
    const ProbeReport report = probe(settings_with(samba, test::user_password));
    EXPECT_EQ(report.failure.value().cause(), Cause::needs_weaker);
    EXPECT_EQ(report.mount_options.at(0), "sec=lanman");
}

TEST_F(ClientTest, ProbeTellsAServerWithoutSmb1FromNoServer) {
    const test::Samba samba({.global = "server min protocol = SMB2\nserver max protocol = SMB3"});
    ClientSettings settings = settings_with(samba, test::user_password);
    const ProbeReport report = probe(settings);
    EXPECT_EQ(report.offer.value().version, "3.1.1");
    EXPECT_FALSE(report.failure);
    settings.server.dialects.highest = Dialect::nt;
    const ProbeReport only_smb1 = probe(settings);
    EXPECT_FALSE(only_smb1.offer);
    EXPECT_EQ(only_smb1.failure.value().cause(), Cause::no_dialect);
    settings.server.port = test::unused_port();
    EXPECT_EQ(failure_of([&] { probe(settings); }).cause(), Cause::unreachable);
}

TEST_F(ClientTest, W38_ALoginThatIsTakenForAGuestsFailsTheCheck) {
    const test::Samba samba({.global = "map to guest = bad password"});
    const auto check = [&](std::string_view password) {
        Client client(settings_with(samba, password));
        return failure_of([&] { loop.run(client.check_login({"127.0.0.1"})); });
    };
    EXPECT_EQ(check("wrong").cause(), Cause::login_rejected);
    EXPECT_EQ(check(test::user_password).code(), 0);
}

}  // namespace
}  // namespace cifsfuse::proto
