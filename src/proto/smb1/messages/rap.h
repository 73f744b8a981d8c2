// The Remote Administration Protocol (MS-RAP): share and server lists without a named pipe.
#pragma once

#include <vector>

#include "proto/api/entries.h"
#include "proto/smb1/messages/transaction.h"

namespace cifsfuse::proto::smb1::rap {

// RAP is 8-bit whatever was negotiated, so `text` is always the code page. An entry whose name is
// unreadable is left out, and so are those that did not fit into the one reply.

[[nodiscard]] Transaction share_enum_request();
[[nodiscard]] std::vector<ShareEntry> decode_shares(const TransactionReply& reply,
                                                    const TextCodec& text);

// The file servers of the workgroup that the server itself belongs to.
[[nodiscard]] Transaction server_enum_request();
[[nodiscard]] std::vector<ServerEntry> decode_servers(const TransactionReply& reply,
                                                      const TextCodec& text);

}  // namespace cifsfuse::proto::smb1::rap
