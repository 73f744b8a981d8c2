// What a file holds besides its data: extended attributes, streams and a security descriptor.
#pragma once

#include "proto/smb1/messages/subcommands.h"

namespace cifsfuse::proto::smb1::commands {

// MS-CIFS 2.2.1.2.2. Names are always in the code page; one that is not is left out.
std::vector<ExtendedAttribute> decode_eas(const TextCodec& code_page,
                                          const TransactionReply& reply);
// An empty value removes the attribute.
Setting set_ea(const TextCodec& code_page, std::string_view name, ByteView value);
// A failure may show only in EaErrorOffset.
void check_ea_reply(const TransactionReply& reply);

// MS-CIFS 2.2.8.3.12: the named data streams, without their colons and type.
std::vector<std::string> decode_streams(const TransactionReply& reply);

Transaction query_security(Fid fid, std::uint32_t parts, std::size_t max_bytes);
// Whether the reply says that the descriptor needs more room.
bool needs_more_room(const TransactionReply& reply);
Transaction set_security(Fid fid, std::uint32_t parts, const Bytes& descriptor);

}  // namespace cifsfuse::proto::smb1::commands
