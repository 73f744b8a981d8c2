// Name queries and the browse list, on a network that exists only in the test's namespace.
#include <gtest/gtest.h>
#include <netinet/in.h>
#include <poll.h>

#include <array>
#include <thread>

#include "proto/client.h"
#include "proto/net/name_service.h"
#include "support/isolation.h"
#include "support/server.h"
#include "unit/proto/samples.h"

namespace cifsfuse::proto {
namespace {

using netbios::Service;

// A master browser that ignores the wildcard, and sends rubbish ahead of every answer.
class MasterBrowser {
public:
    static constexpr const char* address = "10.79.0.1";

    MasterBrowser() {
        test::require_isolation();
        test::run({"ip", "link", "add", "lan", "up", "type", "bridge"}).check();
        test::run({"ip", "address", "add", std::string(address) + "/24", "dev", "lan"}).check();
        const sockaddr_in any{.sin_family = AF_INET, .sin_port = htons(137)};
        test::checked(bind(socket_.get(), reinterpret_cast<const sockaddr*>(&any), sizeof any),
                      "bind");
        thread_ = std::jthread([this](const std::stop_token& stop) {
            pollfd watched{.fd = socket_.get(), .events = POLLIN};
            while (!stop.stop_requested()) {
                if (poll(&watched, 1, 20) > 0) serve_one();
            }
        });
    }
    MasterBrowser(const MasterBrowser&) = delete;
    MasterBrowser& operator=(const MasterBrowser&) = delete;
    ~MasterBrowser() { test::run({"ip", "link", "delete", "lan"}); }

private:
    static Bytes answer_to(ByteView query) {
        if (std::ranges::equal(query.subspan(2), ByteView(status_query).subspan(2))) {
            return sample::status_answer({{{"MILL", Service::workstation}},
                                          {{"HALL", Service::workstation}, true},
                                          {{"HALL", Service::master_browser}},
                                          {{"MILL", Service::file_server}}});
        }
        const auto asks_for = [&](const netbios::NetbiosName& name) {
            return test::contains(as_text(query), as_text(netbios::encode_name(name)));
        };
        if (asks_for({"MILL", Service::file_server}) ||
            asks_for({"\x01\x02__MSBROWSE__\x02", Service::browse_masters})) {
            return sample::address_answer({0, 0xC000'0201, 0x0A4F'0001});
        }
        return {};
    }

    void serve_one() const {
        std::array<std::uint8_t, 512> query{};
        sockaddr from{};
        socklen_t from_size = sizeof from;
        const ssize_t size =
            recvfrom(socket_.get(), query.data(), query.size(), 0, &from, &from_size);
        Bytes answer = answer_to(ByteView(query).first(test::checked(size, "recvfrom")));
        if (answer.empty()) return;
        Bytes stray = sample::address_answer({0x0A4F'0063});
        stray[0] = static_cast<std::uint8_t>(~query[0]);
        std::copy_n(query.begin(), 2, answer.begin());
        for (const Bytes& datagram : {Bytes{1, 2, 3}, stray, answer}) {
            sendto(socket_.get(), datagram.data(), datagram.size(), 0, &from, from_size);
        }
    }

    static inline const Bytes status_query = netbios::encode_status_query({});
    UniqueFd socket_{::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)};
    std::jthread thread_;
};

TEST(NameService, ResolvesANameWithTheReachableAddressFirst) {
    const MasterBrowser master;
    EXPECT_EQ(netbios::resolve("mill", 20s), (std::vector<std::string>{"10.79.0.1", "192.0.2.1"}));
    EXPECT_TRUE(netbios::resolve("lathe", 50ms).empty());
    EXPECT_TRUE(netbios::resolve("mill.example.org", 20s).empty());

    const netbios::NodeStatus status = netbios::node_status(MasterBrowser::address, 20s).value();
    EXPECT_EQ(status.server_name, "MILL");
    EXPECT_EQ(status.workgroup, "HALL");
}

TEST(Discovery, AddsTheMasterBrowsersListToThoseWhoAnswer) {
    const MasterBrowser master;
    const test::Folder cache = test::scratch_folder();
    test::write_file(cache / "browse.dat",
                     "\"MILL\" 40059a03 \"three axes\" \"HALL\"\n"
                     "\"LATHE\" 40400003 \"sleeps a lot\" \"HALL\"\n");
    const test::Samba samba({.global = "workgroup = HALL\ncache directory = " + cache.path,
                             .endpoint = {MasterBrowser::address, 445}});
    const std::vector<ServerEntry> expected{{"LATHE", "", "HALL", "sleeps a lot"},
                                            {"MILL", MasterBrowser::address, "HALL", "three axes"}};
    Loop loop;
    Client client({});
    EXPECT_TRUE(test::eventually([&] { return loop.run(client.list_servers()) == expected; }));
}

}  // namespace
}  // namespace cifsfuse::proto
