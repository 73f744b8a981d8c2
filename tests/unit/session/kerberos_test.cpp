// Kerberos logins against a real KDC and a real Samba.
#ifdef CIFSFUSE_KERBEROS

#include <fmt/core.h>

#include "helpers.h"
#include "support/relay/faults.h"
#include "support/relay/relay.h"
#include "support/server.h"

namespace cifsfuse::proto {
namespace {

constexpr std::string_view realm_configuration = R"(
[libdefaults]
default_realm = EXAMPLE.TEST
default_ccache_name = FILE:{0}/tickets_%{{uid}}
dns_canonicalize_hostname = false
dns_lookup_kdc = false
[realms]
EXAMPLE.TEST = {{
    kdc = 127.0.0.1:{1}
    kdc_listen = 127.0.0.1:{1}
    kdc_tcp_listen = 127.0.0.1:{1}
    database_name = {0}/principals
    key_stash_file = {0}/stash
    disable_pac = true
}}
)";

class Kerberos : public ClientTest {
protected:
    void SetUp() override {
        const test::Endpoint kdc_endpoint;
        test::write_file(home / "krb5.conf",
                         fmt::format(realm_configuration, home.path, kdc_endpoint.port));
        setenv("KRB5_CONFIG", (home / "krb5.conf").c_str(), 1);
        setenv("KRB5_KDC_PROFILE", (home / "krb5.conf").c_str(), 1);
        setenv("KRB5RCACHEDIR", home.path.c_str(), 1);
        unsetenv("KRB5CCNAME");
        test::shell(home, R"(
            kdb5_util create -s -P master
            kadmin.local addprinc -pw secret root
            kadmin.local addprinc -randkey cifs/nas.example.test
            kadmin.local ktadd -k keytab cifs/nas.example.test)")
            .check();
        kdc = std::make_unique<test::Process>(test::Command{"krb5kdc", "-n"});
        ASSERT_TRUE(test::eventually([&] { return bool(test::connect_to(kdc_endpoint)); }))
            << kdc->output();

        samba = std::make_unique<test::Samba>(test::SambaSettings{
            "realm = EXAMPLE.TEST\nserver signing = auto\nkerberos method = dedicated keytab\n"
            "dedicated keytab file = " +
            home / "keytab"});
        relay = std::make_unique<test::Relay>(samba->endpoint());
        aim_at(relay->endpoint());
        host = "nas.example.test";
        settings.login = {.security = Security::krb5};
    }

    void kinit(const std::string& lifetime) {
        test::shell(home, "echo secret | kinit -l " + lifetime + " root").check();
    }
    std::size_t logins() const { return relay->requests(test::smb::Op::session_setup); }

    test::Folder home = test::scratch_folder();
    std::unique_ptr<test::Process> kdc;
    std::unique_ptr<test::Samba> samba;
    std::unique_ptr<test::Relay> relay;
};

TEST_F(Kerberos, W36_UsesTheTicketOfCruidAndNothingElse) {
    settings.login.credentials = {test::user_name, "", Secret(test::user_password)};
    kinit("1h");
    test::shell(home, "mv tickets_0 tickets_65534; chown 65534 tickets_65534").check();
    EXPECT_TRUE(says(connect_error(), "kinit"));
    EXPECT_EQ(logins(), 0U);

    settings.login.ticket_owner = 65534;
    connect();
    EXPECT_EQ(session->facts().login, "Kerberos");
    EXPECT_TRUE(works());
    EXPECT_EQ(getuid(), 0U);
}

TEST_F(Kerberos, W39_ASignedSessionIsRenewedInPlace) {
    settings.login.require_signing = true;
    kinit("6s");
    connect();
    EXPECT_TRUE(session->facts().signing);
    const Generation first = tree->generation();
    kinit("1h");
    run_until([&] { return logins() == 2; });
    EXPECT_TRUE(works());
    EXPECT_EQ(tree->generation(), first);
}

TEST_F(Kerberos, W39_TheOlderSpellingsOfExpiryBringANewLogin) {
    kinit("1h");
    connect();
    const auto refuse_once = [&](Status status) {
        relay->add(test::on_nth(1, test::any_request(),
                                test::refusal(static_cast<std::uint32_t>(status))));
    };
    refuse_once(Status::invalid_handle);
    EXPECT_FALSE(may_have_run(failure_of(start(check_root()))));
    EXPECT_TRUE(works());
    refuse_once(Status::access_denied);
    EXPECT_TRUE(loop.run(Tree::connect(session, "IPC$"))->health().connected);
    EXPECT_EQ(logins(), 3U);
}

}  // namespace
}  // namespace cifsfuse::proto

#endif
