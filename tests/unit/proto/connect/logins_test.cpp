#include <gtest/gtest.h>

#include "proto/connect/session_pool.h"
#include "unit/proto/scripted_server.h"

namespace cifsfuse::proto {
namespace {

ClientSettings chosen_settings(Security security) {
    ClientSettings chosen;
    chosen.server.address = "192.0.2.1";
    chosen.server.server_netbios_name = "NAMED";
    chosen.server.login = {.security = security,
                           .require_signing = true,
                           .credentials = {"ann", "HOME", Secret("first")},
                           .second_password = Secret("second"),
                           .reload = [] {
                               return Credentials{"ann", "HOME", Secret("third")};
                           }};
    return chosen;
}

TEST(LoginForHost, ThatWasBrowsedHoldsNoneOfTheUsersPasswords) {
    for (const bool referred : {false, true}) {
        const Host host{.name = "found", .browsed = true, .referred = referred};
        const ServerSettings settings = settings_for(host, chosen_settings(Security::ntlmssp));
        EXPECT_EQ(settings.login.credentials, Credentials());
        EXPECT_FALSE(settings.login.second_password);
        EXPECT_FALSE(settings.login.reload);
        EXPECT_TRUE(settings.login.require_signing);
        EXPECT_EQ(settings.address, "");
    }
}

TEST(LoginForHost, ThatWasBrowsedFindsWhatIsStoredForThatHost) {
    ClientSettings chosen = chosen_settings(Security::ntlmssp);
    chosen.stored_credentials = [](const std::string& host) { return Credentials{"on " + host}; };
    EXPECT_EQ(settings_for({.name = "nas", .browsed = true}, chosen).login.reload(),
              Credentials{"on nas"});
}

TEST(LoginForHost, ThatWasReferredIsNeverWeak) {
    const Host referred{.name = "far", .referred = true};
    for (const Security weak : {Security::ntlm, Security::lanman, Security::plain}) {
        EXPECT_EQ(settings_for(referred, chosen_settings(weak)).login.security, Security::ntlmssp);
        EXPECT_EQ(settings_for({"near"}, chosen_settings(weak)).login.security, weak);
    }
    const ServerSettings settings = settings_for(referred, chosen_settings(Security::krb5));
    EXPECT_EQ(settings.login.security, Security::krb5);
    EXPECT_EQ(settings.address, "");
    EXPECT_EQ(settings.server_netbios_name, "");
}

using StoredConsent = smb1::ScriptedTest;

TEST_F(StoredConsent, GivesAReferredHostNoWeakLogin) {
    const Credentials stored{"ann", "HOME", Secret("first"), Security::ntlm};
    ClientSettings chosen;
    chosen.server.port = server.endpoint.port;
    chosen.stored_credentials = [&](const std::string& /*host*/) { return std::optional(stored); };
    for (const bool given : {false, true}) {
        for (const bool referred : {false, true}) {
            SessionPool pool(chosen);
            const Host far{.name = server.endpoint.address, .browsed = true, .referred = referred};
            if (given) pool.change_login(far.name, stored);
            EXPECT_EQ(loop.run(pool.get(far))->settings().login.security,
                      referred ? Security::ntlmssp : Security::ntlm);
        }
    }
}

}  // namespace
}  // namespace cifsfuse::proto
