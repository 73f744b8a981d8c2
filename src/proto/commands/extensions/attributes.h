// What a file holds besides its data: extended attributes, streams and a security descriptor.
#pragma once

#include "proto/commands/transactions.h"

namespace cifsfuse::proto::commands {

struct ExtendedAttribute {
    std::string name;
    Bytes value;
};

// MS-CIFS 2.2.1.2.2. Names are always in the code page; one that is not is left out.
std::vector<ExtendedAttribute> decode_eas(const TextCodec& code_page,
                                          const TransactionReply& reply);
// An empty value removes the attribute.
Setting set_ea(const TextCodec& code_page, std::string_view name, ByteView value);
// A failure may show only in EaErrorOffset.
void check_ea_reply(const TransactionReply& reply);

// MS-CIFS 2.2.8.3.12: the named data streams, without their colons and type.
std::vector<std::string> decode_streams(const TransactionReply& reply);

// MS-CIFS 2.2.7.6.1.
namespace descriptor_part {
inline constexpr std::uint32_t owner_and_group = 0x3;
inline constexpr std::uint32_t dacl = 0x4;
inline constexpr std::uint32_t sacl = 0x8;
}  // namespace descriptor_part

Transaction query_security(Fid fid, std::uint32_t parts, std::size_t max_bytes);
// Whether the reply says that the descriptor needs more room.
bool needs_more_room(const TransactionReply& reply);
Transaction set_security(Fid fid, std::uint32_t parts, const Bytes& descriptor);

}  // namespace cifsfuse::proto::commands
