// The relay and its personalities, tried with smbclient, which owes nothing to our reading of SMB.
#include <gtest/gtest-spi.h>
#include <gtest/gtest.h>

#include "support/personalities/rules.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

Outcome smbclient_through(const Testbed& bed, const std::string& commands,
                          const std::string& password = user_password) {
    const Endpoint& relay = bed.relay.endpoint();
    return run({"env", "-C", bed.samba.client_folder().path, "smbclient", "-s", "/dev/null",
                bed.source(), "-p", std::to_string(relay.port), "-U",
                std::string(user_name) + '%' + password, "--use-kerberos=off",
                "--option=client min protocol=NT1", "--option=client ntlmv2 auth=no",
                "--option=client lanman auth=yes", "-m", "NT1", "-c", commands});
}

TEST(Relay, CountsRequestsAndLosesTheChosenReply) {
    Testbed bed({.global = "ntlm auth = yes"});
    bed.relay.add(on_nth(2, requests_of(smb::Op::make_directory), cut_at_reply()));
    smbclient_through(bed, "mkdir a; mkdir b; mkdir c");
    EXPECT_EQ(names_in(bed.disk().path), (Names{"a", "b"}));
    EXPECT_EQ(bed.relay.requests(smb::Op::make_directory), 2);
}

TEST(Relay, RewritesAListingThatSpansMessages) {
    Testbed bed({.global = "ntlm auth = yes"});
    shell(bed.disk(), "touch file{1000..2999}").check();
    bed.relay.add([](Exchange& exchange) {
        exchange.part_size = 999;
        exchange.on_page([](smb::Page& page) {
            for (auto& listed : page.entries) smb::set(listed.fixed, smb::entry::size, 424242);
        });
    });
    EXPECT_EQ(occurrences(smbclient_through(bed, "ls file*").check(), " 424242 "), 2000);
}

TEST(Relay, ChecksAShareLevelPassword) {
    Testbed bed({.global = "ntlm auth = yes\nlanman auth = yes", .quirks = [](const Folder&) {
                     return Quirks{offering({smb::capability::nt_find}), share_level_security()};
                 }});
    EXPECT_NE(smbclient_through(bed, "mkdir denied", "wrong").status, 0);
    smbclient_through(bed, "mkdir allowed").check();
    EXPECT_EQ(names_in(bed.disk().path), Names{"allowed"});
}

TEST(Relay, AnOffenceFailsTheTest) {
    Testbed bed(
        {.global = "ntlm auth = yes", .quirks = [](const Folder&) { return windows_offences(); }});
    const auto offend = [&] {
        smbclient_through(bed, "mkdir a?b");
        bed.relay.cut();  // which waits for the relay's thread, where the failure is recorded
    };
    EXPECT_NONFATAL_FAILURE_ON_ALL_THREADS(offend(), "a wildcard");
}

}  // namespace
}  // namespace cifsfuse::test
