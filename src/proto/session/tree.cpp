#include "proto/session/tree.h"

#include "proto/session/binding.h"

namespace cifsfuse::proto {

Task<std::shared_ptr<Tree>> Tree::connect(std::shared_ptr<Session> session, std::string share,
                                          TreeHooks hooks) {
    TreeTarget target{std::move(session), std::move(share)};
    auto tree = std::make_shared<Tree>(std::move(target), std::move(hooks));
    co_await tree->binding_->open();
    co_return tree;
}

Task<std::shared_ptr<Tree>> Tree::connect(std::shared_ptr<Session> session, std::string share) {
    return connect(std::move(session), std::move(share), TreeHooks());
}

Tree::Tree(TreeTarget target, TreeHooks hooks)
    : binding_(std::make_unique<Binding>(*this, std::move(target), std::move(hooks))) {}

Tree::~Tree() = default;

const std::shared_ptr<Session>& Tree::session() const {
    return binding_->target().session;
}

const std::string& Tree::share() const {
    return binding_->target().share;
}

const TreeFacts& Tree::facts() const {
    return binding_->facts();
}

Task<Generation> Tree::ready() {
    return binding_->ready();
}

Generation Tree::generation() const {
    return binding_->generation();
}

LinkHealth Tree::health() const {
    return binding_->health();
}

void Tree::listen(TreeListener listener) {
    binding_->listener = std::move(listener);
}

Task<Reply> Tree::call(Request request, CallOptions options) {
    const auto exchange =
        std::make_shared<Exchange>(std::move(request), Tid::none, std::move(options));
    co_await binding_->perform(exchange);
    co_return std::move(exchange->reply).value();
}

Task<TransactionReply> Tree::transact(Transaction transaction, CallOptions options) {
    const std::size_t max_message = server().max_buffer;
    const auto exchange = std::make_shared<Exchange>(
        split_transaction(transaction, text(), max_message), Tid::none, std::move(options));
    exchange->assembler.emplace(transaction.max_data, max_message);
    co_await binding_->perform(exchange);
    co_return exchange->assembler->take();
}

void Tree::send_one_way(Request request, Generation generation) {
    binding_->send_one_way(std::move(request), generation);
}

void Tree::hang_up(Generation generation, const std::string& reason) {
    binding_->hang_up(generation, reason);
}

}  // namespace cifsfuse::proto
