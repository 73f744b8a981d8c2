// NT_TRANSACT_NOTIFY_CHANGE (MS-CIFS 2.2.7.4).
#pragma once

#include "proto/fscc/change_records.h"
#include "proto/smb1/messages/subcommands.h"

namespace cifsfuse::proto::smb1::commands {

// Watches a directory and all below it.
Transaction notify_change(Fid fid, std::size_t max_bytes);
// Nothing if the changes are unknown: they overflowed, or a name cannot be read.
std::optional<std::vector<ChangeRecord>> decode_notify_change(const TransactionReply& reply);

}  // namespace cifsfuse::proto::smb1::commands
