// Questions to a server's IPC$ share. None changes anything, so one that is cut off is asked again.
#pragma once

#include <memory>
#include <vector>

#include "proto/browse/entries.h"
#include "proto/session/session.h"
#include "proto/wire/transaction.h"

namespace cifsfuse::proto {

Task<TransactionReply> transact_on_ipc(std::shared_ptr<Session> session, Transaction transaction);

// Through srvsvc or, failing that, RAP, which leaves out names of more than 12 characters. Sorted.
Task<std::vector<ShareEntry>> enumerate_shares(std::shared_ptr<Session> session);

}  // namespace cifsfuse::proto
