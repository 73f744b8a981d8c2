// NetBIOS names, their first-level encoding (RFC 1001 section 14.1, RFC 1002 section 4.1), and the
// name service's datagrams (RFC 1002 section 4.2).
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"

namespace cifsfuse::proto::netbios {

inline constexpr std::size_t max_name_length = 15;
inline constexpr std::size_t encoded_name_size = 34;

// The sixteenth byte of a name: which service on the host it stands for.
enum class Service : std::uint8_t {
    workstation = 0x00,  // as a group name, the workgroup
    browse_masters = 0x01,
    master_browser = 0x1D,
    file_server = 0x20,
};

struct NetbiosName {
    std::string text;  // bytes in the network's code page, without padding
    Service service = Service::file_server;

    bool operator==(const NetbiosName&) const = default;
};

// The name that a host probably goes by: its first label, in upper case, cut to 15 bytes.
[[nodiscard]] std::string name_of_host(std::string_view host);

// The 34 bytes that stand for a name with no scope. The text is sent as it is, cut to 15 bytes.
[[nodiscard]] Bytes encode_name(const NetbiosName& name);

enum class QueryId : std::uint16_t {};

// Who holds `name`? For broadcast.
[[nodiscard]] Bytes encode_name_query(QueryId id, const NetbiosName& name);
// Which names do you hold?
[[nodiscard]] Bytes encode_status_query(QueryId id);

struct HeldName {
    NetbiosName name;
    bool group = false;
};

struct NameAnswer {
    QueryId id{};
    std::vector<std::uint32_t> addresses;  // to a name query, in host byte order
    std::vector<HeldName> names;           // to a status query
};

// A refusal is an answer with nothing in it. A list that is cut short yields its whole entries.
[[nodiscard]] NameAnswer decode_answer(ByteView datagram);

}  // namespace cifsfuse::proto::netbios
