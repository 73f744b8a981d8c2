// One request, from the queue to its reply. The task that awaits it and the connection share it,
// because either may go first.
#pragma once

#include <functional>
#include <memory>

#include "proto/api/share.h"
#include "proto/session/scheduler.h"
#include "proto/smb1/messages/transaction.h"

namespace cifsfuse::proto::smb1 {

// How a request is to be sent.
struct CallOptions {
    Generation generation = Generation::none;
    Priority priority = Priority::normal;
    // Set it on every request that names a handle. Those never wait for an oplock break, so they
    // may use the slot that is kept for a break's flush.
    std::shared_ptr<RequestGroup> group;
    // The data that a read asks for: it paces bulk transfers.
    std::size_t reply_size = 0;
    // A change notification: it has no deadline, and destroying its task sends NT_CANCEL. Fails
    // with Cause::unsupported where it would take a slot that other work needs.
    bool long_wait = false;
    // It changes nothing. If its task is destroyed after the server has long passed it over, it no
    // longer holds a slot, delays a CLOSE or counts as unanswered.
    bool is_query = false;

    bool dfs_path = false;
    bool snapshot_path = false;  // the path holds an @GMT token
    bool case_sensitive = false;

    // Gets the reply if the task was destroyed after sending, to undo a late success. For a
    // transaction it gets the first part. Not called once the tree is gone.
    std::function<void(const Reply&)> on_abandoned;
    // For the debug log, such as the path.
    std::string subject;
};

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

    Mid mid{};
    std::uint32_t first_sequence = 0;
    std::uint32_t last_sequence = 0;

    std::optional<Reply> reply;  // of a transaction, the first part
};

using ExchangePtr = std::shared_ptr<Exchange>;

}  // namespace cifsfuse::proto::smb1
