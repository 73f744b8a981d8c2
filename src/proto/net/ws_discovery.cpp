#include "proto/net/ws_discovery.h"

#include <fmt/format.h>
#include <netdb.h>
#include <array>
#include <future>
#include <map>

#include "base/owned.h"
#include "base/stop.h"
#include "proto/net/multicast_socket.h"
#include "proto/net/wsd_messages.h"

namespace cifsfuse::proto::wsd {

namespace {

constexpr MulticastGroup wsd_group{"239.255.255.250", "ff02::c", 3702};
constexpr std::size_t most_computers = 256;  // each takes a thread for a moment
constexpr std::size_t longest_metadata = 64 << 10;

struct Url {
    std::string authority;
    std::string port;
    std::string path;
};

std::optional<Url> parse_url(std::string_view text) {
    constexpr std::string_view scheme = "http://";
    if (!text.starts_with(scheme)) return std::nullopt;
    text.remove_prefix(scheme.size());
    Url url{std::string(text.substr(0, text.find('/'))), "80", "/"};
    if (url.authority.size() < text.size()) url.path = text.substr(url.authority.size());
    const std::size_t mark = url.authority.find_last_of(":]");
    if (mark != std::string::npos && url.authority[mark] == ':')
        url.port = url.authority.substr(mark + 1);
    return url;
}

// The response with its header, or as much as has come by the deadline.
std::string http_post(const std::string& address, const Url& url, const std::string& body,
                      Instant deadline) {
    const addrinfo hints{.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    addrinfo* found = nullptr;
    if (getaddrinfo(address.c_str(), url.port.c_str(), &hints, &found) != 0) return "";
    const Owned<addrinfo, freeaddrinfo> target(found);
    const UniqueFd socket(
        ::socket(target->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (connect(socket.get(), target->ai_addr, target->ai_addrlen) != 0 && errno != EINPROGRESS)
        return "";

    // With version 1.0 the response is not in chunks, and ends with the connection.
    const std::string request = fmt::format(
        "POST {} HTTP/1.0\r\nHost: {}\r\nContent-Type: application/soap+xml\r\nContent-Length: "
        "{}\r\n\r\n{}",
        url.path, url.authority, body.size(), body);
    const Stop never;
    if (!never.wait(socket.get(), POLLOUT, deadline) ||
        send(socket.get(), request.data(), request.size(), MSG_NOSIGNAL) != std::ssize(request)) {
        return "";
    }
    std::string response;
    std::array<char, 4096> buffer{};
    while (response.size() < longest_metadata && never.wait(socket.get(), POLLIN, deadline)) {
        const ssize_t count = recv(socket.get(), buffer.data(), buffer.size(), 0);
        if (count <= 0) break;
        response.append(buffer.data(), count);
    }
    return response;
}

// Only the sender of the answer is asked, whichever host its URL names. Otherwise any machine could
// have us post to any other.
std::optional<LocalHost> ask_for_name(const std::string& sender, const Match& match,
                                      Instant deadline) {
    for (const std::string& text : match.urls) {
        const std::optional<Url> url = parse_url(text);
        if (!url) continue;
        const std::string response = http_post(sender, *url, encode_get(match.endpoint), deadline);
        const std::size_t body = response.find('<', response.find("\r\n\r\n"));
        if (body == std::string::npos) break;
        return decode_computer(std::string_view(response).substr(body));
    }
    return std::nullopt;
}

struct Computer {
    LocalHost heard;  // only its addresses
    bool resolving = false;
    std::future<std::optional<LocalHost>> named;
};

Bytes datagram_of(const std::string& message) {
    return {message.begin(), message.end()};
}

}  // namespace

std::vector<LocalHost> survey(Duration limit) {
    MulticastSocket socket(wsd_group, limit);
    socket.ask(datagram_of(encode_probe()));
    std::map<std::string, Computer> computers;  // by endpoint
    while (const auto heard = socket.receive()) {
        for (const Match& match :
             decode_matches(std::string(heard->datagram.begin(), heard->datagram.end()))) {
            if (computers.size() == most_computers && !computers.contains(match.endpoint)) continue;
            Computer& computer = computers[match.endpoint];
            computer.heard.add_address(heard->sender);
            if (computer.named.valid()) continue;
            if (!match.urls.empty()) {
                computer.named = std::async(std::launch::async, ask_for_name, heard->sender, match,
                                            socket.deadline());
            } else if (!std::exchange(computer.resolving, true)) {
                socket.ask(datagram_of(encode_resolve(match.endpoint)));
            }
        }
    }
    std::vector<LocalHost> found;
    for (auto& [endpoint, computer] : computers) {
        std::optional<LocalHost> host =
            computer.named.valid() ? computer.named.get() : std::nullopt;
        if (!host) continue;
        host->addresses = std::move(computer.heard.addresses);
        found.push_back(std::move(*host));
    }
    return found;
}

}  // namespace cifsfuse::proto::wsd
