#include "support/network.h"

#include <arpa/inet.h>
#include <sys/socket.h>

#include <atomic>

#include "support/files.h"
#include "support/isolation.h"

namespace cifsfuse::test {
namespace {

sockaddr_in address_of(const Endpoint& endpoint) {
    return {.sin_family = AF_INET,
            .sin_port = htons(endpoint.port),
            .sin_addr = {::inet_addr(endpoint.address.c_str())}};
}

UniqueFd tcp_socket() {
    require_isolation();
    return UniqueFd(checked(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), "socket"));
}

}  // namespace

std::uint16_t unused_port() {
    static std::atomic<std::uint16_t> next = 4450;
    return next++;
}

UniqueFd listen_on(const Endpoint& endpoint) {
    UniqueFd listener = tcp_socket();
    const int on = 1;
    ::setsockopt(listener.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    const auto address = address_of(endpoint);
    checked(::bind(listener.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address),
            "binding port " + std::to_string(endpoint.port));
    checked(::listen(listener.get(), SOMAXCONN), "listen");
    return listener;
}

UniqueFd connect_to(const Endpoint& endpoint) {
    UniqueFd connection = tcp_socket();
    const auto address = address_of(endpoint);
    const int result =
        ::connect(connection.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address);
    return result == 0 ? std::move(connection) : UniqueFd();
}

}  // namespace cifsfuse::test
