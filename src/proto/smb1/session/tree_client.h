// SMB1 requests on a tree, which must outlive this and its tasks.
#pragma once

#include "proto/session/tree.h"
#include "proto/smb1/session/smb1_connection.h"

namespace cifsfuse::proto::smb1 {

class TreeClient {
public:
    explicit TreeClient(Tree& tree) : tree_(tree) {}

    [[nodiscard]] const Smb1Facts& server() const { return latest_connection().facts(); }
    [[nodiscard]] const TextCodec& code_page() const { return latest_connection().code_page(); }

    // Both queue the request when the task starts, and yield the reply whatever its status.
    Task<Reply> call(Request request, CallOptions options);
    Task<TransactionReply> transact(Transaction transaction, CallOptions options);
    // For a break's acknowledgement, which has no reply and needs no slot. Nothing is sent if the
    // generation has ended.
    void send_one_way(Request request, Generation generation);
    // Breaks come in wire order, so possibly before the opener has seen its reply, and also for
    // unknown handles. Replaces the listener.
    void listen_for_breaks(BreakListener listener);

private:
    [[nodiscard]] const Smb1Connection& latest_connection() const;
    void route_breaks(const std::shared_ptr<const Attachment>& attachment);
    Task<> perform(ExchangePtr exchange);

    Tree& tree_;
    std::shared_ptr<BreakListener> break_listener_;
    Generation routed_ = Generation::none;
};

}  // namespace cifsfuse::proto::smb1
