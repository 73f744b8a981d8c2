// The few DNS messages that finding a server takes. The C library parses them.
//
// Names are written as in a zone file, where a backslash escapes what is not a plain letter.
#pragma once

#include <string>
#include <vector>

#include "base/bytes.h"

namespace cifsfuse::proto::dns {

enum class RecordType : std::uint16_t { a = 1, pointer = 12, aaaa = 28, service = 33 };

struct Record {
    std::string owner;
    RecordType type{};
    std::string value;  // the name that it points to, or a numeric address
};

// Throws if `name` cannot be one.
[[nodiscard]] Bytes encode_query(const std::string& name, RecordType type);
// The records of those types in a response that came through `interface`. Throws Cause::malformed.
[[nodiscard]] std::vector<Record> decode_response(ByteView datagram, unsigned interface);
// With the escapes that a decoded name would have.
[[nodiscard]] std::string canonical_spelling(const std::string& name);
// Without the escapes.
[[nodiscard]] std::string first_label(const std::string& name);

}  // namespace cifsfuse::proto::dns
