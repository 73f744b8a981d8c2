// Kerberos logins against a real KDC and a real Samba.
#ifdef CIFSFUSE_KERBEROS

#include "support/realm.h"
#include "support/relay/faults.h"
#include "support/relay/relay.h"
#include "unit/proto/helpers.h"

namespace cifsfuse::proto::smb1 {
namespace {

class Kerberos : public ClientTest {
protected:
    Kerberos() {
        aim_at(relay.endpoint());
        host = test::Realm::server_name;
        settings.login = {.security = Security::krb5};
    }

    std::size_t logins() const { return relay.requests(test::smb::Op::session_setup); }

    test::Realm realm;
    test::Samba samba{{realm.samba_settings()}};
    test::Relay relay{samba.endpoint()};
};

TEST_F(Kerberos, UsesTheTicketOfCruidAndNothingElse) {
    settings.login.credentials = {test::user_name, "", Secret(test::user_password)};
    realm.kinit("1h");
    test::shell(realm.home(), "mv tickets_0 tickets_65534; chown 65534 tickets_65534").check();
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
    realm.kinit("6s");
    connect();
    EXPECT_TRUE(session->facts().signing);
    const Generation first = tree->generation();
    realm.kinit("1h");
    run_until([&] { return logins() == 2; });
    EXPECT_TRUE(works());
    EXPECT_EQ(tree->generation(), first);
}

TEST_F(Kerberos, W39_TheOlderSpellingsOfExpiryBringANewLogin) {
    realm.kinit("1h");
    connect();
    const auto refuse_once = [&](Status status) {
        relay.add(test::on_nth(1, test::any_request(),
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
}  // namespace cifsfuse::proto::smb1

#endif
