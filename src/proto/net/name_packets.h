// NetbiosName service datagrams (RFC 1002 section 4.2).
#pragma once

#include <string>
#include <vector>

#include "proto/net/netbios_name.h"

namespace cifsfuse::proto::netbios {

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
