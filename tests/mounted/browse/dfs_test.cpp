#include <gtest/gtest.h>

#include "support/relay/faults.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

// A referral names no port, so the hosts differ in their addresses.
Endpoint dfs_host(int number) {
    return {"127.0.0." + std::to_string(number), 445};
}

void make_dfs_link(const std::string& path, const std::string& targets) {
    checked(::symlink(("msdfs:" + targets).c_str(), path.c_str()), "symlink");
}

int error_reading(const std::string& path) {
    return error_from([&] { static_cast<void>(read_file(path)); });
}

struct Dfs : testing::Test {
    Dfs() {
        make_folder(far.disk() / "inner");
        write_file(far.disk() / "inner/f", "far away");
    }

    const Samba root{{.global = "ntlm auth = yes",
                      .share = "msdfs root = yes\n[proxy]\nmsdfs root = yes\n"
                               "msdfs proxy = \\127.0.0.3\\data",
                      .endpoint = dfs_host(2)}};
    Samba far{{.share = "msdfs root = yes", .endpoint = dfs_host(3)}};
};

TEST_F(Dfs, LinksAreFollowedInTheMiddleOfAPath) {
    make_folder(root.disk() / "büro");
    make_dfs_link(root.disk() / "büro/link", R"(127.0.0.3\data\inner)");
    make_dfs_link(root.disk() / "second choice",
                  R"(127.0.0.77\data,127.0.0.3\gone,127.0.0.3\data)");
    make_dfs_link(root.disk() / "broken", R"(127.0.0.77\data)");
    make_dfs_link(far.disk() / "onward", R"(127.0.0.3\data\inner)");
    const Mount mount(root.endpoint());

    EXPECT_EQ(read_file(mount / "büro/link/f"), "far away");
    EXPECT_EQ(read_file(mount / "second choice/onward/f"), "far away");
    write_file(mount / "büro/link/new", "written");
    EXPECT_EQ(read_file(far.disk() / "inner/new"), "written");
    EXPECT_EQ(error_from([&] { rename_path(mount / "büro/link/new", mount / "new"); }), EXDEV);

    EXPECT_EQ(names_in(mount.top().path), (Names{"broken", "büro", "second choice"}));
    EXPECT_TRUE(S_ISDIR(status_of(mount / "broken").st_mode));
    EXPECT_EQ(error_reading(mount / "broken/f"), EHOSTDOWN);
}

TEST_F(Dfs, ReferralsAreFollowedAtMountTime) {
    make_dfs_link(root.disk() / "büro", R"(127.0.0.3\data)");
    for (const std::string source : {"data/büro/inner", "proxy/inner"}) {
        const Mount mount("//127.0.0.2/" + source, login_options());
        EXPECT_EQ(read_file(mount / "f"), "far away") << source;
    }
    const Mount at_the_link("//127.0.0.2/data/büro", login_options());
    EXPECT_EQ(names_in(at_the_link.top().path), Names{"inner"});
}

TEST_F(Dfs, LoopsEndWithEloop) {
    make_dfs_link(root.disk() / "ping", R"(127.0.0.3\data\pong)");
    make_dfs_link(far.disk() / "pong", R"(127.0.0.2\data\ping)");
    make_dfs_link(root.disk() / "growing", R"(127.0.0.2\data\growing\more)");
    make_dfs_link(root.disk() / "top", R"(127.0.0.2\data)");
    const Mount mount(root.endpoint());
    for (const char* path : {"ping/f", "growing/f", "top/top/f"}) {
        EXPECT_EQ(error_reading(mount / path), ELOOP) << path;
    }
}

TEST_F(Dfs, NodfsFollowsNothing) {
    make_dfs_link(root.disk() / "link", R"(127.0.0.3\data)");
    const Mount mount(root.endpoint(), "nodfs");
    EXPECT_NE(error_reading(mount / "link/inner/f"), 0);
    const Outcome proxy = run({program_path(), "//127.0.0.2/proxy", scratch_folder().path, "-o",
                               login_options() + ",nodfs"});
    EXPECT_EQ(proxy.status, 32) << proxy;
}

// The far host takes NTLMv2 only.
TEST_F(Dfs, AWeakLoginStaysWithTheServerThatItWasAllowedFor) {
    make_dfs_link(root.disk() / "link", R"(127.0.0.3\data)");
    const Mount mount(root.endpoint(), "sec=ntlm");
    EXPECT_EQ(read_file(mount / "link/inner/f"), "far away");
}

TEST_F(Dfs, AnotherTargetTakesOverDuringAnOutage) {
    const Samba spare({.endpoint = dfs_host(4)});
    shell(spare.disk(), "cp -r " + far.disk().path + " replica").check();
    make_dfs_link(root.disk() / "link", R"(127.0.0.3\data,127.0.0.4\data\replica)");
    const Mount mount(root.endpoint());
    write_file(mount / "link/before", "1");
    EXPECT_EQ(read_file(far.disk() / "before"), "1");

    far.stop();
    write_file(mount / "link/after", "2");
    EXPECT_EQ(read_file(spare.disk() / "replica/after"), "2");
    EXPECT_EQ(read_file(mount / "link/inner/f"), "far away");
}

TEST_F(Dfs, W75_AServerThatFailsReferralsIsAPlainOne) {
    Relay relay(far.endpoint());
    relay.add(on_each(requests_of(smb::Trans2::get_referral), refusal(smb::status::not_supported)));
    EXPECT_EQ(read_file(Mount(relay.endpoint()) / "inner/f"), "far away");
    const Outcome absent = run({program_path(), "//" + relay.endpoint().address + "/absent",
                                scratch_folder().path, "-o", login_options()});
    EXPECT_EQ(absent.status, 32);
    EXPECT_FALSE(contains(absent.output, "supported")) << absent;
}

TEST_F(Dfs, AChangedLinkIsFollowedAfterItsTimeToLiveOnceNoFileIsOpen) {
    Relay relay(root.endpoint());
    const Tally referrals;
    const Quirk live_one_second = [](Exchange& exchange) {
        exchange.on_transaction([](smb::Transaction& reply) { smb::set(reply.data, {16, 4}, 1); });
    };
    relay.add(on_each(requests_of(smb::Trans2::get_referral), live_one_second, referrals));
    make_dfs_link(root.disk() / "link", R"(127.0.0.3\data)");
    const Mount mount(relay.endpoint(), "actimeo=0,closetimeo=0");
    File held(mount / "link/inner/f", O_RDONLY);

    remove_file(root.disk() / "link");
    make_dfs_link(root.disk() / "link", R"(127.0.0.3\data\inner)");
    EXPECT_TRUE(eventually([&] {
        EXPECT_FALSE(exists(mount / "link/f"));
        return contains(mount.log(), "now leads to");
    }));
    EXPECT_FALSE(exists(mount / "link/f"));
    EXPECT_EQ(referrals.count(), 2U);

    held.close();
    EXPECT_TRUE(eventually([&] { return exists(mount / "link/f"); }));
}

}  // namespace
}  // namespace cifsfuse::test
