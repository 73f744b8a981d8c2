#include "proto/net/multicast_socket.h"

#include <arpa/inet.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <netdb.h>
#include <array>
#include <cstring>
#include <set>

#include "base/owned.h"
#include "base/stop.h"

namespace cifsfuse::proto {

namespace {

constexpr Duration multicast_repeat_interval = 400ms;
constexpr std::size_t longest_multicast_answer = 32767;  // that SOAP over UDP allows

template <class Address>
sockaddr_storage in_storage(const Address& address) {
    sockaddr_storage storage{};
    std::memcpy(&storage, &address, sizeof address);
    return storage;
}

}  // namespace

std::string address_text(const sockaddr_storage& address, unsigned interface) {
    sockaddr_storage zoned = address;
    if (address.ss_family == AF_INET6) {
        auto& ipv6 = reinterpret_cast<sockaddr_in6&>(zoned);
        ipv6.sin6_scope_id = IN6_IS_ADDR_LINKLOCAL(&ipv6.sin6_addr) ? interface : 0;
    }
    std::array<char, NI_MAXHOST> text{};
    getnameinfo(reinterpret_cast<const sockaddr*>(&zoned), sizeof zoned, text.data(), text.size(),
                nullptr, 0, NI_NUMERICHOST);
    return text.data();
}

MulticastSocket::MulticastSocket(const MulticastGroup& group, Duration limit)
    : deadline_(real_now() + limit), next_repeat_(real_now() + multicast_repeat_interval) {
    ifaddrs* first = nullptr;
    if (getifaddrs(&first) != 0) return;
    const Owned<ifaddrs, freeifaddrs> owner(first);

    constexpr unsigned usable = IFF_UP | IFF_MULTICAST;
    constexpr unsigned not_local = IFF_LOOPBACK | IFF_POINTOPOINT;
    std::set<unsigned> with_ipv6;
    for (const ifaddrs* entry = first; entry != nullptr; entry = entry->ifa_next) {
        if ((entry->ifa_flags & (usable | not_local)) != usable || entry->ifa_addr == nullptr)
            continue;
        const unsigned interface = if_nametoindex(entry->ifa_name);
        const int family = entry->ifa_addr->sa_family;
        if (family == AF_INET || (family == AF_INET6 && with_ipv6.insert(interface).second)) {
            add_network(group, *entry->ifa_addr, interface);
        }
    }
}

void MulticastSocket::add_network(const MulticastGroup& group, const sockaddr& own,
                                  unsigned interface) {
    UniqueFd socket(::socket(own.sa_family, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    if (own.sa_family == AF_INET6) {
        sockaddr_in6 to{
            .sin6_family = AF_INET6, .sin6_port = htons(group.port), .sin6_scope_id = interface};
        inet_pton(AF_INET6, group.ipv6, &to.sin6_addr);
        if (socket) networks_.push_back({std::move(socket), interface, in_storage(to)});
        return;
    }
    const in_addr source = reinterpret_cast<const sockaddr_in&>(own).sin_addr;
    if (setsockopt(socket.get(), IPPROTO_IP, IP_MULTICAST_IF, &source, sizeof source) != 0) return;
    sockaddr_in to{.sin_family = AF_INET, .sin_port = htons(group.port)};
    inet_pton(AF_INET, group.ipv4, &to.sin_addr);
    networks_.push_back({std::move(socket), interface, in_storage(to)});
}

void MulticastSocket::ask(Bytes question) {
    send(question);
    questions_.push_back(std::move(question));
}

void MulticastSocket::stop_within(Duration limit) {
    deadline_ = std::min(deadline_, real_now() + limit);
}

void MulticastSocket::send(ByteView question) const {
    for (const Network& network : networks_) {
        sendto(network.socket.get(), question.data(), question.size(), 0,
               reinterpret_cast<const sockaddr*>(&network.group), sizeof network.group);
    }
}

std::optional<MulticastSocket::Heard> MulticastSocket::receive() {
    std::vector<pollfd> watched;
    watched.reserve(networks_.size());
    for (const Network& network : networks_) watched.push_back({network.socket.get(), POLLIN, 0});
    for (Instant time = real_now(); time < deadline_ && !watched.empty(); time = real_now()) {
        if (time >= next_repeat_) {
            for (const Bytes& question : questions_) send(question);
            next_repeat_ = time + multicast_repeat_interval;
        }
        const Duration wait = std::min(deadline_, next_repeat_) - time;
        poll(watched.data(), watched.size(), static_cast<int>(wait / 1ms) + 1);
        for (std::size_t i = 0; i < watched.size(); ++i) {
            if (watched[i].revents == 0) continue;
            Bytes datagram(longest_multicast_answer);
            sockaddr_storage from{};
            socklen_t from_size = sizeof from;
            const ssize_t size = recvfrom(watched[i].fd, datagram.data(), datagram.size(), 0,
                                          reinterpret_cast<sockaddr*>(&from), &from_size);
            if (size <= 0) continue;
            datagram.resize(size);
            const unsigned interface = networks_[i].interface;
            return Heard{address_text(from, interface), interface, std::move(datagram)};
        }
    }
    return std::nullopt;
}

}  // namespace cifsfuse::proto
