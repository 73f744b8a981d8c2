// One request, from the queue to its reply. The task that awaits it and the connection share it,
// because either may go first.
#pragma once

#include "proto/session/call.h"
#include "proto/wire/transaction.h"

namespace cifsfuse::proto {

// What a request can wait for at the server, which decides the slots that it may take.
enum class Lane : std::uint8_t {
    control,  // ECHO and logins: nothing
    handle,   // only the disk
    path,     // an oplock break, possibly of our own oplock
    parked,   // a change that may never come
};

struct Exchange {
    Exchange(std::vector<Request> messages, Tid tree, CallOptions call_options);
    Exchange(Request request, Tid tree, CallOptions call_options = {});

    std::vector<Request> requests;  // a transaction's secondaries follow its primary
    Command command;
    Tid tid;
    CallOptions options;
    Lane lane;
    std::size_t weight = 0;  // the bytes that it moves, in both directions
    std::optional<TransactionAssembler> assembler;
    // on_abandoned is called only while this lives.
    std::weak_ptr<const void> owner;

    enum class Stage : std::uint8_t { queued, sent, written_off, retired };
    Stage stage = Stage::queued;
    bool abandoned = false;
    Mid mid{};
    std::uint32_t first_sequence = 0;
    std::uint32_t last_sequence = 0;
    Instant sent_at;
    Instant deadline = Instant::max();
    std::size_t load = 0;  // see Pacer::sent

    std::optional<Reply> reply;  // of a transaction, the first part
    std::optional<Error> failure;
    Event settled;
};

using ExchangePtr = std::shared_ptr<Exchange>;

}  // namespace cifsfuse::proto
