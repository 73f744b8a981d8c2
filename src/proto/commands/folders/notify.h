// NT_TRANSACT_NOTIFY_CHANGE (MS-CIFS 2.2.7.4).
#pragma once

#include "proto/commands/transactions.h"
#include "proto/share.h"

namespace cifsfuse::proto::commands {

struct ChangeRecord {
    Change::Kind kind;
    std::string path;  // from the watched directory, as the server spells it
};

// Watches a directory and all below it.
Transaction notify_change(Fid fid, std::size_t max_bytes);
// Nothing if the changes are unknown: they overflowed, or a name cannot be read.
std::optional<std::vector<ChangeRecord>> decode_notify_change(const TransactionReply& reply);

}  // namespace cifsfuse::proto::commands
