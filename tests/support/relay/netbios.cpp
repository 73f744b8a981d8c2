#include "support/relay/netbios.h"

#include <arpa/inet.h>
#include <sys/socket.h>

#include "support/files.h"

namespace cifsfuse::test::netbios {
namespace {

using namespace std::string_literals;

constexpr std::uint16_t name_port = 137;
constexpr std::size_t name_size = 15, encoded_name_size = 34, packet_header_size = 12;

std::string table_entry(std::string name, char suffix, bool group) {
    name.resize(name_size, ' ');
    return name + suffix + (group ? "\x84\x00"s : "\x04\x00"s);
}

// RFC 1002 4.2.18. The file server's name, with suffix 0x20, is deliberately not the first.
std::string node_status(std::string_view request, const std::string& name) {
    constexpr std::size_t statistics_size = 46;
    const std::string table = '\x03' + table_entry("WORKGROUP", '\x00', true) +
                              table_entry("OPERATOR", '\x03', false) +
                              table_entry(name, '\x20', false) + std::string(statistics_size, '\0');
    std::string reply(request.substr(0, 2));
    reply += "\x84\x00\x00\x00\x00\x01\x00\x00\x00\x00"s;  // authoritative, with one answer
    reply += request.substr(packet_header_size, encoded_name_size + 4);
    return reply + std::string(5, '\0') + static_cast<char>(table.size()) + table;
}

}  // namespace

std::string called_name(std::string_view request_frame) {
    const std::string_view letters = request_frame.substr(5);
    std::string name;
    for (std::size_t i = 0; i < name_size; ++i) {
        name += static_cast<char>((letters.at(2 * i) - 'A') << 4 | (letters.at(2 * i + 1) - 'A'));
    }
    return name.substr(0, name.find_last_not_of(' ') + 1);
}

std::string session_response(bool accepted) {
    return accepted ? "\x82\x00\x00\x00"s : "\x83\x00\x00\x01\x82"s;  // called name not present
}

NameService::NameService(const std::string& address, std::string name)
    : socket_(checked(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), "socket")),
      name_(std::move(name)) {
    const sockaddr_in local{AF_INET, htons(name_port), {::inet_addr(address.c_str())}};
    checked(::bind(socket_.get(), reinterpret_cast<const sockaddr*>(&local), sizeof local),
            "binding the name service");
}

void NameService::answer_request() const {
    std::string request(512, '\0');
    sockaddr sender{};
    socklen_t sender_size = sizeof sender;
    const auto size =
        ::recvfrom(socket_.get(), request.data(), request.size(), 0, &sender, &sender_size);
    if (size <= 0 || request.substr(packet_header_size + encoded_name_size, 2) != "\x00\x21"s) {
        return;
    }
    const std::string reply = node_status(request, name_);
    ::sendto(socket_.get(), reply.data(), reply.size(), 0, &sender, sender_size);
}

}  // namespace cifsfuse::test::netbios
