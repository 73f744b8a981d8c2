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

Generation Tree::attached_generation() const {
    return binding_->attached_generation();
}

LinkHealth Tree::health() const {
    return binding_->health();
}

void Tree::listen(TreeListener listener) {
    binding_->listener = std::move(listener);
}

std::shared_ptr<const Attachment> Tree::attachment(Generation generation) const {
    return binding_->attachment(generation);
}

void Tree::on_closed_by_server(Generation generation, const std::string& reason) {
    binding_->on_closed_by_server(generation, reason);
}

void Tree::hang_up(Generation generation, const std::string& reason) {
    binding_->hang_up(generation, reason);
}

}  // namespace cifsfuse::proto
