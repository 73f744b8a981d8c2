// Requests to IPC$: named pipes and DFS referrals.
#pragma once

#include "proto/smb1/messages/transaction.h"

namespace cifsfuse::proto::smb1::commands {

Transaction pipe_transceive(Fid fid, Bytes message, std::size_t room);
Request pipe_read(Fid fid, std::size_t length);
// Its data comes with an overflow status too.
[[nodiscard]] Slice decode_pipe_read(const Reply& reply);

// TRANS2_GET_DFS_REFERRAL.
Transaction referral_request(std::string_view path, const TextCodec& text);

}  // namespace cifsfuse::proto::smb1::commands
