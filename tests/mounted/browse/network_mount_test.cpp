// `cifsfuse // DIR`, on a bridge that joins network namespaces of the test's own.
#include <gtest/gtest.h>

#include "support/isolation.h"
#include "support/mount.h"
#include "support/server.h"

namespace cifsfuse::test {
namespace {

class Lan {
public:
    Lan() {
        require_isolation();
        shell(
            scratch_,
            "ip link add lan type bridge; ip address add 10.78.0.1/24 dev lan; ip link set lan up")
            .check();
    }
    Lan(const Lan&) = delete;
    Lan& operator=(const Lan&) = delete;
    ~Lan() { shell(scratch_, "ip -all netns delete; ip link delete lan"); }

    // In a namespace of that name.
    void add_host(const std::string& name, const std::string& address) const {
        shell(scratch_, "host=" + name + " address=" + address + R"(
            ip netns add $host
            ip link add to-$host up master lan type veth peer name eth0 netns $host
            ip -n $host address add $address/24 broadcast + dev eth0
            ip -n $host link set eth0 up
            ip -n $host link set lo up)")
            .check();
    }

    // Packets for it vanish, and not even ARP gives that away.
    void unplug(const std::string& address) const {
        shell(scratch_, "ip neighbour replace " + address + " lladdr 02:00:00:00:00:01 dev lan")
            .check();
    }

private:
    Folder scratch_ = scratch_folder();
};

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

}  // namespace
}  // namespace cifsfuse::test
