#include "proto/smb1/session/tree_client.h"

namespace cifsfuse::proto::smb1 {

namespace {

bool tree_ended(Status status) {
    return status == Status::bad_tid || status == Status::network_name_deleted;
}

Smb1Connection& connection_of(const Attachment& attachment) {
    return static_cast<Smb1Connection&>(*attachment.connection);
}

}  // namespace

const Smb1Connection& TreeClient::latest_connection() const {
    return static_cast<const Smb1Connection&>(*tree_.session()->connection());
}

Task<Reply> TreeClient::call(Request request, CallOptions options) {
    const auto exchange =
        std::make_shared<Exchange>(std::move(request), Tid::none, std::move(options));
    co_await perform(exchange);
    co_return std::move(exchange->reply).value();
}

Task<TransactionReply> TreeClient::transact(Transaction transaction, CallOptions options) {
    const std::size_t max_message = server().max_buffer;
    const auto exchange = std::make_shared<Exchange>(
        split_transaction(transaction, tree_.text(), max_message), Tid::none, std::move(options));
    exchange->assembler.emplace(transaction.max_data, max_message);
    co_await perform(exchange);
    co_return exchange->assembler->take();
}

void TreeClient::send_one_way(Request request, Generation generation) {
    if (const auto attachment = tree_.attachment(generation)) {
        connection_of(*attachment)
            .send_one_way(std::move(request), static_cast<Tid>(attachment->id));
    }
}

void TreeClient::listen_for_breaks(BreakListener listener) {
    break_listener_ = listener ? std::make_shared<BreakListener>(std::move(listener)) : nullptr;
    routed_ = Generation::none;
    if (const auto attachment = tree_.attachment(tree_.generation())) route_breaks(attachment);
}

// No break can come before the first request of a generation.
void TreeClient::route_breaks(const std::shared_ptr<const Attachment>& attachment) {
    if (!break_listener_ ||
        std::exchange(routed_, attachment->generation) == attachment->generation)
        return;
    connection_of(*attachment)
        .route_breaks(static_cast<Tid>(attachment->id), attachment, break_listener_);
}

Task<> TreeClient::perform(ExchangePtr exchange) {
    const Generation generation = exchange->options.generation;
    std::shared_ptr<const Attachment> attachment = tree_.attachment(generation);
    if (!attachment) throw link_lost(Delivery::not_run);
    route_breaks(attachment);
    const auto connection = std::static_pointer_cast<Smb1Connection>(attachment->connection);
    exchange->tid = static_cast<Tid>(attachment->id);
    exchange->owner = std::exchange(attachment, nullptr);
    co_await connection->perform(exchange);

    const Status status = exchange->reply.value().status();
    if (session_ended(status, tree_.session()->settings().login.security)) {
        connection->close(to_error(status));
    } else if (tree_ended(status)) {
        tree_.on_closed_by_server(generation, describe(status));
    } else {
        co_return;
    }
    co_await WaitQueue::yield();  // the listener hears of the loss first, as when TCP fails
    throw link_lost(Delivery::not_run);
}

}  // namespace cifsfuse::proto::smb1
