#include "cache/tree/claims.h"

namespace cifsfuse::cache {

namespace {

bool leads_to(const Name& name, const Node& node) {
    return std::ranges::any_of(
        name.directory->directory->spellings_of(name.text), [&](const auto& item) {
            const Node* named = item.second.node.get();
            return named == &node ||
                   (named != nullptr && named->directory && node.is_below(*named));
        });
}

}  // namespace

Claim::Claim(Claims& claims, Scope scope)
    : record_(LockLevel::claim, NodeId::root),
      claims_(&claims),
      scope_(claims.scopes_.insert(claims.scopes_.end(), std::move(scope))) {}

Claim::Claim(Claim&& other) noexcept
    : record_(std::move(other.record_)),
      claims_(std::exchange(other.claims_, nullptr)),
      scope_(other.scope_) {}

Claim::~Claim() {
    if (claims_ == nullptr) return;
    claims_->scopes_.erase(scope_);
    claims_->released_.wake_all();
}

Task<Claim> Claims::change(std::vector<Name> names) {
    return wait_for_turn(Claim(*this, {.changed = std::move(names)}));
}

Task<Claim> Claims::use(NodePtr node) {
    return wait_for_turn(Claim(*this, {.used = std::move(node)}));
}

Task<Claim> Claims::wait_for_turn(Claim claim) {
    Scope& ours = *claim.scope_;
    const auto must_wait = [&] {
        bool earlier = true;
        for (const Scope& other : scopes_) {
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
    const auto changes_it = [&](const Scope& scope) {
        return scope.granted && std::ranges::any_of(scope.changed, [&](const Name& changed) {
                   return may_be_one(changed, name);
               });
    };
    while (std::ranges::any_of(scopes_, changes_it)) co_await released_.wait();
}

bool Claims::disturbs(const Scope& changer, const Scope& other) {
    for (const Name& name : changer.changed) {
        if (other.used && leads_to(name, *other.used)) return true;
        for (const Name& theirs : other.changed) {
            if (may_be_one(name, theirs) || leads_to(name, *theirs.directory)) return true;
        }
    }
    return false;
}

}  // namespace cifsfuse::cache
