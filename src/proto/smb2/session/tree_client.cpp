#include "proto/smb2/session/tree_client.h"

namespace cifsfuse::proto::smb2 {

const Smb2Connection& TreeClient::connection() const {
    return static_cast<const Smb2Connection&>(*tree_.session()->connection());
}

Task<Reply> TreeClient::call(Request request, CallOptions options) {
    std::vector<Reply> replies =
        co_await call_together(in_order(std::move(request)), std::move(options));
    co_return std::move(replies.front());
}

Task<std::vector<Reply>> TreeClient::call_together(std::vector<Request> requests,
                                                   CallOptions options) {
    const Generation generation = options.generation;
    std::shared_ptr<const Attachment> attachment = tree_.attachment(generation);
    if (!attachment) throw link_lost(Delivery::not_run);
    const auto connection = std::static_pointer_cast<Smb2Connection>(attachment->connection);
    // No break can come before the first request of a generation.
    if (break_listener_ && std::exchange(routed_, generation) != generation)
        connection->route_breaks(attachment, break_listener_);
    const auto exchange =
        std::make_shared<Exchange>(std::move(requests), attachment->id, std::move(options));
    attachment.reset();
    co_await connection->perform(exchange);

    std::vector<Reply> replies;
    for (Exchange::Part& part : exchange->parts) {
        const Status status = part.reply.value().status();
        if (status == Status::network_name_deleted) {
            tree_.on_closed_by_server(generation, describe(status));
            co_await WaitQueue::yield();  // the listener hears of the loss first, as when TCP fails
            throw link_lost(replies.empty() ? Delivery::not_run : Delivery::may_have_run);
        }
        replies.push_back(std::move(*part.reply));
    }
    co_return replies;
}

void TreeClient::listen_for_breaks(BreakListener listener) {
    break_listener_ = std::make_shared<BreakListener>(std::move(listener));
}

}  // namespace cifsfuse::proto::smb2
