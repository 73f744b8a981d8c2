#include "support/lan.h"

#include "support/isolation.h"
#include "support/process.h"

namespace cifsfuse::test {

Lan::Lan() {
    require_isolation();
    shell(scratch_,
          "ip link add lan type bridge; ip address add 10.78.0.1/24 dev lan; ip link set lan up")
        .check();
}

Lan::~Lan() {
    shell(scratch_, "ip -all netns delete; ip link delete lan");
}

void Lan::add_host(const std::string& name, const std::string& address) const {
    shell(scratch_, "host=" + name + " address=" + address + R"(
        ip netns add $host
        ip link add to-$host up master lan type veth peer name eth0 netns $host
        ip -n $host address add $address/24 broadcast + dev eth0
        ip -n $host link set eth0 up
        ip -n $host link set lo up)")
        .check();
}

void Lan::await_ipv6(const std::string& name) const {
    shell(scratch_, "until ip -6 address show dev lan -tentative | grep -q fe80 && ip -n " + name +
                        " -6 address show dev eth0 -tentative | grep -q fe80; do sleep 0.1; done")
        .check();
}

void Lan::unplug(const std::string& address) const {
    shell(scratch_, "ip neighbour replace " + address + " lladdr 02:00:00:00:00:01 dev lan")
        .check();
}

}  // namespace cifsfuse::test
