// One frame of requests, from the queue to its last reply. The task that awaits it and the
// connection share it, because either may go first.
#pragma once

#include "proto/session/scheduler.h"
#include "proto/smb2/messages/message.h"

namespace cifsfuse::proto::smb2 {

struct CallOptions {
    Generation generation = Generation::none;
    Priority priority = Priority::normal;
    // Set it on every request that names a handle. Those never wait for an oplock break, so they
    // may use the credit that is kept for a break's flush.
    std::shared_ptr<RequestGroup> group;
    bool always_sign = false;  // even on a session that does not sign
    // Sent if the task was destroyed and the request then succeeded. A handle or a tree that is
    // granted so late is given back without this.
    std::optional<Request> undo;
    // For the debug log, such as the path.
    std::string subject;
};

struct Exchange : QueuedRequest {
    struct Part {
        Request request;
        MessageId id{};
        std::optional<AsyncId> async_id;
        std::optional<Reply> reply;
    };

    // Several make a compound, in which each works on the handle that the first opens.
    Exchange(std::vector<Request> requests, TreeId its_tree, CallOptions call_options);
    Exchange(Request request, TreeId its_tree, CallOptions call_options = {});

    [[nodiscard]] Command command() const { return parts.front().request.command; }
    [[nodiscard]] bool is_answered() const;
    // Forgets that it was sent.
    void start_over();
    // What takes back its effect, now that nobody wants it.
    [[nodiscard]] std::optional<Request> undoing() const;

    std::vector<Part> parts;
    TreeId tree;
    CallOptions options;

    enum class Protection : std::uint8_t { none, signature, encryption };
    Protection protection = Protection::none;  // that it was sent with, and its replies must have
    int times_expired = 0;
};

using ExchangePtr = std::shared_ptr<Exchange>;

// std::initializer_list would copy them.
template <class... Requests>
[[nodiscard]] std::vector<Request> in_order(Requests... requests) {
    std::vector<Request> all;
    (all.push_back(std::move(requests)), ...);
    return all;
}

}  // namespace cifsfuse::proto::smb2
