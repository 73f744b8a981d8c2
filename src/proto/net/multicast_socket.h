// Asks a multicast group on every local network, over IPv4 and IPv6, and hears its answers. It
// blocks.
#pragma once

#include <sys/socket.h>
#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "base/bytes.h"
#include "base/loop.h"
#include "base/unique_fd.h"

namespace cifsfuse::proto {

struct MulticastGroup {
    const char* ipv4;
    const char* ipv6;
    std::uint16_t port;
};

// A numeric address as it is reached through an interface: a link-local one needs that as its zone.
[[nodiscard]] std::string address_text(const sockaddr_storage& address, unsigned interface);

class MulticastSocket {
public:
    // It listens until `limit` from now.
    MulticastSocket(const MulticastGroup& group, Duration limit);

    // Datagrams get lost, so it is sent again while the socket listens.
    void ask(Bytes question);

    struct Heard {
        std::string sender;
        unsigned interface = 0;
        Bytes datagram;
    };
    // Nothing once the time is up, or if there is no network to ask.
    std::optional<Heard> receive();
    [[nodiscard]] Instant deadline() const { return deadline_; }
    void stop_within(Duration limit);

private:
    struct Network {
        UniqueFd socket;
        unsigned interface = 0;
        sockaddr_storage group{};
    };

    void add_network(const MulticastGroup& group, const sockaddr& own, unsigned interface);
    void send(ByteView question) const;

    std::vector<Network> networks_;
    std::vector<Bytes> questions_;
    Instant deadline_;
    Instant next_repeat_;
};

}  // namespace cifsfuse::proto
