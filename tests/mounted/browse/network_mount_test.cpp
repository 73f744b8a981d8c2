// `cifsfuse // DIR`, on a bridge that joins network namespaces of the test's own.
#include <gtest/gtest.h>

#include "support/lan.h"
#include "support/mount.h"
#include "support/server.h"

namespace cifsfuse::test {
namespace {

// smbd and nmbd, with a share that guests may use and that records who did.
struct LanHost {
    LanHost(const Lan& lan, const std::string& name, const std::string& address,
            const std::string& workgroup) {
        const std::string global = "netbios name = " + name + "\nworkgroup = " + workgroup +
                                   "\ninterfaces = " + address + "/24\nmap to guest = bad user" +
                                   "\nguest account = root\nlocal master = no" +
                                   "\nnmbd:socket dir = " + records / "nmbd";
        const std::string share = "guest ok = yes\nroot preexec = touch " + records / "login-%U";
        lan.add_host(name, address);
        samba.emplace(SambaSettings{global, share, {address, 445}, {"ip", "netns", "exec", name}});
        nmbd.emplace(Command{"ip", "netns", "exec", name, "nmbd", "--foreground",
                             "--no-process-group", "-s", samba->configuration()});
        write_file(samba->disk() / "who", name);
    }

    Folder records = scratch_folder();
    std::optional<Samba> samba;
    std::optional<Process> nmbd;
};

TEST(NetworkMount, FindsServersEntersThemAsAGuestAndIsNotHeldUpByADeadOne) {
    const Lan lan;
    const LanHost alpha(lan, "ALPHA", "10.78.0.2", "WORKGROUP");
    const LanHost beta(lan, "BETA", "10.78.0.3", "WORKSHOP");
    const LanHost gamma(lan, "GAMMA", "10.78.0.4", "WORKSHOP");
    const Samba nameless({.global = "map to guest = bad user\nguest account = root",
                          .share = "guest ok = yes",
                          .endpoint = {"127.0.0.9", 445}});
    std::string table;
    ASSERT_TRUE(eventually(
        [&] {
            table = run({program_path(), "servers"}).check();
            return contains(table, "ALPHA") && occurrences(table, "WORKSHOP") == 2;
        },
        60s))
        << table;
    EXPECT_TRUE(contains(table, "10.78.0.3")) << table;

    const Mount mount("//", login_options() + ",timeout=5");
    EXPECT_EQ(names_in(mount.top().path), (Names{"ALPHA", "BETA", "GAMMA"}));
    EXPECT_EQ(read_file(mount / "alpha/data/who"), "ALPHA");
    EXPECT_EQ(shell(alpha.records, "ls -d login-*").check(), "login-guest\n");
    EXPECT_EQ(names_in(mount / "127.0.0.9"), Names{share_name});
    EXPECT_FALSE(exists(mount / "nosuchhost"));
    EXPECT_FALSE(exists(mount / "42"));

    lan.unplug("10.78.0.4");
    Process stuck({"ls", mount / "GAMMA"});
    EXPECT_EQ(read_file(mount / "BETA/data/who"), "BETA");
    EXPECT_FALSE(stuck.wait(0ms));
    EXPECT_NE(stuck.wait(60s).value_or(0), 0) << stuck.output();

    const Mount by_netbios_name("//beta/data", login_options());
    EXPECT_EQ(read_file(by_netbios_name / "who"), "BETA");
    const std::string report = run({program_path(), "probe", "//10.78.0.3"}).output;
    EXPECT_TRUE(contains(report, "BETA") && contains(report, "WORKSHOP")) << report;
}

// Avahi's daemon, with no bus and with a file system of its own, offering SMB.
Command avahi_on(const std::string& host, const std::string& settings) {
    return {"ip", "netns", "exec", host, "sh", "-ec", R"(
        mount -t tmpfs none /run; mount -t tmpfs none /etc/avahi; mkdir /etc/avahi/services
        printf '[server]\nenable-dbus=no\n%s\n' "$0" > /etc/avahi/avahi-daemon.conf
        echo '<service-group><name>Files of Ann. Büro</name><service><type>_smb._tcp</type>
            <port>445</port></service></service-group>' > /etc/avahi/services/smb.service
        exec avahi-daemon --no-drop-root --no-chroot --no-rlimits)", settings};
}

Command wsdd_on(const std::string& host, const std::string& name, const std::string& family) {
    return {"ip",     "netns",
            "exec",   host,
            "wsdd",   "-i",
            "eth0",   "-n",
            name,     "-w",
            "OFFICE", family,
            "-U",     "00000000-0000-4000-8000-00000000000" + host.substr(host.size() - 1)};
}

// It answers no NetBIOS query, and takes no guest.
struct QuietHost {
    QuietHost(const Lan& lan, const std::string& name, const std::string& address) {
        lan.add_host(name, address);
        lan.await_ipv6(name);
        samba.emplace(SambaSettings{
            "bind interfaces only = no", "", {address, 445}, {"ip", "netns", "exec", name}});
        write_file(samba->disk() / "who", name);
    }

    std::optional<Samba> samba;
};

std::string servers_once_there_are(std::size_t count) {
    std::string json;
    const bool found = eventually(
        [&] {
            json = run({program_path(), "servers", "--json"}).check();
            return occurrences(json, "\"name\"") >= count;
        },
        60s);
    EXPECT_TRUE(found) << json;
    return json;
}

class Announcers : public testing::TestWithParam<bool> {};

TEST_P(Announcers, AreListedAndOpenByThoseNames) {
    const bool ipv6 = GetParam();
    const Lan lan;
    const QuietHost mac(lan, "host2", "10.78.0.2");
    const QuietHost windows(lan, "host3", "10.78.0.3");
    const Process avahi(avahi_on(
        "host2", std::string("host-name=capsule\n") +
                     (ipv6 ? "use-ipv4=no" : "use-ipv6=no\n[publish]\npublish-aaaa-on-ipv4=no")));
    const Process wsdd(wsdd_on("host3", "DESK", ipv6 ? "-6" : "-4"));

    const std::string json = servers_once_there_are(2);
    EXPECT_EQ(occurrences(json, ipv6 ? "%lan" : "10.78.0."), 2U)
        << json << avahi.output() << wsdd.output();
    EXPECT_TRUE(contains(json, "OFFICE")) << json;
    EXPECT_EQ(read_file(Mount("//Capsule/data", login_options()) / "who"), "host2");
    EXPECT_EQ(read_file(Mount("//capsule.local/data", login_options()) / "who"), "host2");
    // A loaded machine can make wsdd miss a survey.
    EXPECT_TRUE(eventually([] {
        return contains(run({program_path(), "shares", "desk", "-o", login_options()}).output,
                        "data");
    }));
    const Mount network("//", "timeout=5");
    EXPECT_TRUE(eventually(
        [&] {
            return names_in(network.top().path) == Names{"DESK", "capsule"};
        },
        60s));
    EXPECT_EQ(names_in(network / "DESK"), Names{share_name});
}

INSTANTIATE_TEST_SUITE_P(Discovery, Announcers, testing::Bool(),
                         [](const auto& each) { return each.param ? "Ipv6" : "Ipv4"; });

TEST(NetworkMount, AListedNameOpensTheListedMachineAlthoughAnotherAnswersSooner) {
    const Lan lan;
    lan.add_host("host2", "10.78.0.2");
    const QuietHost windows(lan, "host3", "10.78.0.3");
    const Process namesake(avahi_on("host2", "host-name=desk"));
    EXPECT_TRUE(contains(servers_once_there_are(1), "10.78.0.2"));
    const Process wsdd(wsdd_on("host3", "DESK", "-4"));

    // A loaded machine can make wsdd miss a survey.
    EXPECT_TRUE(eventually(
        [] {
            const Mount network("//", "timeout=5");
            return shell(network.top(), "ls; ls DESK").output == "DESK\ndata\n";
        },
        60s));
}

TEST(NetworkMount, AMachineThatAnswersInEveryWayIsListedOnce) {
    const Lan lan;
    lan.add_host("host2", "10.78.0.2");
    lan.await_ipv6("host2");
    const Process avahi(avahi_on("host2", "host-name=storage"));
    EXPECT_TRUE(contains(servers_once_there_are(1), "storage"));

    const Process wsdd(wsdd_on("host2", "BOX", "-4"));
    std::string json;
    ASSERT_TRUE(eventually([&] { return contains(json = servers_once_there_are(1), "BOX"); }, 60s));
    EXPECT_EQ(occurrences(json, "\"name\""), 1U) << json;
}

}  // namespace
}  // namespace cifsfuse::test
