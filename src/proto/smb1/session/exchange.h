// One request, from the queue to its reply. The task that awaits it and the connection share it,
// because either may go first.
#pragma once

#include "proto/session/scheduler.h"
#include "proto/smb1/messages/transaction.h"
#include "proto/smb1/session/call_options.h"

namespace cifsfuse::proto::smb1 {

struct Exchange : QueuedRequest {
    Exchange(std::vector<Request> messages, Tid tree, CallOptions call_options);
    Exchange(Request request, Tid tree, CallOptions call_options = {});

    std::vector<Request> requests;  // a transaction's secondaries follow its primary
    Command command;
    Tid tid;
    CallOptions options;
    std::optional<TransactionAssembler> assembler;
    // on_abandoned is called only while this lives.
    std::weak_ptr<const void> owner;

    bool abandoned = false;
    Mid mid{};
    std::uint32_t first_sequence = 0;
    std::uint32_t last_sequence = 0;
    Instant sent_at;
    Instant deadline = Instant::max();

    std::optional<Reply> reply;  // of a transaction, the first part
    std::optional<Error> failure;
    Event settled;
};

using ExchangePtr = std::shared_ptr<Exchange>;

}  // namespace cifsfuse::proto::smb1
