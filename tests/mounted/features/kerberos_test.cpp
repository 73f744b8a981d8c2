// A mount that logs in with a ticket from a real KDC.
#include <gtest/gtest.h>

#include "support/realm.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

TEST(KerberosMount, NeedsNoPasswordAndWorksAgainAfterAnOutageOnceThereIsATicket) {
    const Realm realm;
    Testbed bed({.global = realm.samba_settings()});
    realm.kinit("1h");
    const Mount mount(std::string("//") + Realm::server_name + '/' + share_name,
                      "sec=krb5i,ip=" + bed.relay.endpoint().address);
    write_file(mount / "f", "before");
    EXPECT_TRUE(contains(run({program_path(), "status", mount.top().path}).check(), "Kerberos"));

    run({"kdestroy"}).check();
    bed.relay.cut();
    EXPECT_EQ(error_from([&] { make_folder(mount / "d"); }), EACCES);
    realm.kinit("1h");
    EXPECT_TRUE(eventually([&] { return error_from([&] { make_folder(mount / "d"); }) == 0; }));
    append_file(mount / "f", " and after");
    EXPECT_EQ(read_file(bed.disk() / "f"), "before and after");
}

}  // namespace
}  // namespace cifsfuse::test
