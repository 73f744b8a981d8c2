#include "proto/net/query_socket.h"

#include <ifaddrs.h>
#include <net/if.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <cstring>
#include <random>
#include <set>

#include "base/error.h"
#include "base/log.h"

namespace cifsfuse::proto::netbios {

namespace {

constexpr std::uint16_t name_service_port = 137;
constexpr std::chrono::milliseconds repeat_interval{250};  // RFC 1002 section 6
constexpr std::size_t max_datagram = 8192;                 // holds the most names possible, 255

QueryId random_query_id() {
    return QueryId{static_cast<std::uint16_t>(std::random_device()())};
}

Ipv4 ipv4_of(const sockaddr* address) {
    sockaddr_in internet{};
    std::memcpy(&internet, address, sizeof internet);
    return ntohl(internet.sin_addr.s_addr);
}

// From the netmask, because an interface's own broadcast address is often left unset.
std::set<Ipv4> broadcast_addresses() {
    ifaddrs* first = nullptr;
    if (getifaddrs(&first) != 0) return {};
    const std::unique_ptr<ifaddrs, void (*)(ifaddrs*)> owner(first, freeifaddrs);

    constexpr unsigned usable = IFF_UP | IFF_BROADCAST;
    std::set<Ipv4> addresses;
    for (const ifaddrs* entry = first; entry != nullptr; entry = entry->ifa_next) {
        if ((entry->ifa_flags & usable) != usable || entry->ifa_addr == nullptr ||
            entry->ifa_netmask == nullptr || entry->ifa_addr->sa_family != AF_INET) {
            continue;
        }
        const Ipv4 host_bits = ~ipv4_of(entry->ifa_netmask);
        if (host_bits > 1) addresses.insert(ipv4_of(entry->ifa_addr) | host_bits);
    }
    return addresses;
}

}  // namespace

QuerySocket::QuerySocket(std::chrono::milliseconds limit)
    : socket_(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)),
      deadline_(Clock::now() + limit),
      next_repeat_(Clock::now() + repeat_interval) {
    const int on = 1;
    setsockopt(socket_.get(), SOL_SOCKET, SO_BROADCAST, &on, sizeof on);
}

void QuerySocket::broadcast_name_query(const NetbiosName& name) {
    const QueryId id = random_query_id();
    for (const Ipv4 network : broadcast_addresses())
        ask({id, network, encode_name_query(id, name)});
}

void QuerySocket::send_status_query(Ipv4 host) {
    const QueryId id = random_query_id();
    ask({id, host, encode_status_query(id)});
}

void QuerySocket::ask(Question question) {
    if (send(question) || errno == EAGAIN) questions_.push_back(std::move(question));
}

bool QuerySocket::send(const Question& question) const {
    const sockaddr_in to{.sin_family = AF_INET,
                         .sin_port = htons(name_service_port),
                         .sin_addr = {htonl(question.destination)}};
    return sendto(socket_.get(), question.datagram.data(), question.datagram.size(), 0,
                  reinterpret_cast<const sockaddr*>(&to), sizeof to) >= 0;
}

std::optional<QuerySocket::Heard> QuerySocket::receive() {
    for (auto time = Clock::now(); time < deadline_ && !questions_.empty(); time = Clock::now()) {
        if (time >= next_repeat_) {
            for (Question& question : std::exchange(questions_, {})) ask(std::move(question));
            next_repeat_ = time + repeat_interval;
        }
        const auto wait =
            std::chrono::ceil<std::chrono::milliseconds>(std::min(deadline_, next_repeat_) - time);
        pollfd watched{.fd = socket_.get(), .events = POLLIN};
        if (poll(&watched, 1, static_cast<int>(wait.count())) <= 0) continue;
        if (auto heard = read_answer()) return heard;
    }
    return std::nullopt;
}

std::optional<QuerySocket::Heard> QuerySocket::read_answer() {
    std::array<std::uint8_t, max_datagram> datagram{};
    sockaddr from{};
    socklen_t from_size = sizeof from;
    const ssize_t size =
        recvfrom(socket_.get(), datagram.data(), datagram.size(), 0, &from, &from_size);
    if (size < 0) return std::nullopt;

    Heard heard{.sender = ipv4_of(&from)};
    try {
        heard.answer = decode_answer(ByteView(datagram).first(size));
    } catch (const Error& error) {
        log::debug("name service: {}", error.what());
        return std::nullopt;
    }
    const auto answered = [&](const Question& question) { return question.id == heard.answer.id; };
    if (std::ranges::none_of(questions_, answered)) return std::nullopt;
    // A question to one host is settled; a broadcast may get more answers.
    std::erase_if(questions_, [&](const Question& question) {
        return answered(question) && question.destination == heard.sender;
    });
    return heard;
}

}  // namespace cifsfuse::proto::netbios
