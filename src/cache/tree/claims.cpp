#include "cache/tree/claims.h"

namespace cifsfuse::cache {

namespace {

bool may_be_one(const Name& one, const Name& other) {
    const Directory& directory = *one.directory->directory;
    return one.directory == other.directory && directory.key(one.text) == directory.key(other.text);
}

bool leads_to(const Name& name, const Node& node) {
    return std::ranges::any_of(
        name.directory->directory->spellings_of(name.text), [&](const auto& item) {
            const Node* named = item.second.node.get();
            return named == &node ||
                   (named != nullptr && named->directory && node.is_below(*named));
        });
}

}  // namespace

Claim::Claim(Claims& claims, Request request)
    : record_(LockLevel::claim, NodeId::root),
      claims_(&claims),
      request_(claims.requests_.insert(claims.requests_.end(), std::move(request))) {}

Claim::Claim(Claim&& other) noexcept
    : record_(std::move(other.record_)),
      claims_(std::exchange(other.claims_, nullptr)),
      request_(other.request_) {}

Claim::~Claim() {
    if (claims_ == nullptr) return;
    claims_->requests_.erase(request_);
    claims_->released_.wake_all();
}

Task<Claim> Claims::change(std::vector<Name> names) {
    return wait_for_turn(Claim(*this, {.changed = std::move(names)}));
}

Task<Claim> Claims::use(NodePtr node) {
    return wait_for_turn(Claim(*this, {.used = std::move(node)}));
}

Task<Claim> Claims::wait_for_turn(Claim claim) {
    Request& ours = *claim.request_;
    const auto must_wait = [&] {
        bool earlier = true;
        for (const Request& other : requests_) {
            if (&other == &ours) {
                earlier = false;
            } else if ((earlier || other.granted) &&
                       (disturbs(ours, other) || disturbs(other, ours))) {
                return true;
            }
        }
        return false;
    };
    while (must_wait()) co_await released_.wait();
    ours.granted = true;
    co_return claim;
}

Task<> Claims::wait_for_change_of(const Name& name) {
    const auto changes_it = [&](const Request& request) {
        return request.granted && std::ranges::any_of(request.changed, [&](const Name& changed) {
                   return may_be_one(changed, name);
               });
    };
    while (std::ranges::any_of(requests_, changes_it)) co_await released_.wait();
}

bool Claims::disturbs(const Request& changer, const Request& other) {
    for (const Name& name : changer.changed) {
        if (other.used && leads_to(name, *other.used)) return true;
        for (const Name& theirs : other.changed) {
            if (may_be_one(name, theirs) || leads_to(name, *theirs.directory)) return true;
        }
    }
    return false;
}

}  // namespace cifsfuse::cache
