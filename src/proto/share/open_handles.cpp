#include "proto/share/open_handles.h"

#include <algorithm>

namespace cifsfuse::proto::share {

namespace {

// Twice the handles that a mount keeps, each of which may have closed with a break on its way.
constexpr std::size_t most_early_breaks = 2048;

}  // namespace

OpenHandles::Opening::Opening(OpenHandles& handles, std::optional<LeaseKey> key)
    : handles_(handles),
      place_(handles.openings_.insert(handles.openings_.end(), this)),
      key_(key) {}

bool OpenHandles::Opening::finish(HandleId id, const std::string& path, const Grant& grant,
                                  Receiver& receiver) {
    // The server has given the number again, so it has closed the handle that had it.
    for (Receiver* closed : handles_.holders({}, id)) {
        handles_.remove(id, *closed);
        closed->on_lost();
    }
    const std::vector<Receiver*> others = handles_.holders(grant.key, id);
    const bool could_read = !others.empty() && others.front()->held->rights().read;
    std::erase_if(early_,
                  [id](const Break& one) { return !one.remaining.key && one.handle != id; });
    if (others.empty()) {
        receiver.held = std::make_shared<HeldGrant>(grant);
        for (const Break& notice : early_) receiver.held->apply(notice);
    } else {
        receiver.held = others.front()->held;
        if (early_.empty() && !receiver.held->owes_answer()) receiver.held->renew(grant);
    }
    // Until a break is answered, the rights that it takes still hold.
    receiver.in_use = receiver.held->owes_answer() ? grant.rights : receiver.held->rights();
    handles_.entries_.emplace(id, Entry{&receiver, handles_.by_path_.emplace(path, id)});
    if (grant.key) handles_.by_key_[*grant.key].push_back(&receiver);
    if (!early_.empty() || receiver.held->owes_answer()) receiver.on_break();
    return could_read && receiver.held->rights().read;
}

std::vector<OpenHandles::Receiver*> OpenHandles::holders(std::optional<LeaseKey> key,
                                                         HandleId id) const {
    if (key) return by_key_.contains(*key) ? by_key_.at(*key) : std::vector<Receiver*>();
    if (entries_.contains(id)) return {entries_.at(id).receiver};
    return {};
}

void OpenHandles::answer_if_due(const std::vector<Receiver*>& holders) {
    if (holders.empty()) return;
    HeldGrant& held = *holders.front()->held;
    const auto caches_more = [&](Receiver* one) { return !one->in_use.is_within(held.rights()); };
    if (std::ranges::none_of(holders, caches_more) && held.take_answer())
        holders.front()->on_answer_due();
}

void OpenHandles::acknowledge(HandleId id, Receiver& receiver, Caching level) {
    receiver.in_use = receiver.in_use.within(level);
    answer_if_due(holders(receiver.held->grant().key, id));
}

// Closing answers a break only if no other handle shares the lease.
void OpenHandles::remove(HandleId id, const Receiver& receiver) {
    const auto found = entries_.find(id);
    if (found == entries_.end() || found->second.receiver != &receiver) return;
    by_path_.erase(found->second.path);
    entries_.erase(found);
    const std::optional<LeaseKey> key = receiver.held->grant().key;
    if (!key) return;
    std::erase(by_key_.at(*key), &receiver);
    if (by_key_.at(*key).empty()) by_key_.erase(*key);
    answer_if_due(holders(key, id));
}

std::optional<LeaseKey> OpenHandles::lease_at(const std::string& path) const {
    const auto found = by_path_.find(path);
    if (found == by_path_.end()) return std::nullopt;
    return entries_.at(found->second).receiver->held->grant().key;
}

bool OpenHandles::on_break(const Break& notice) {
    const std::optional<LeaseKey>& key = notice.remaining.key;
    const std::vector<Receiver*> receivers = holders(key, notice.handle);
    if (!receivers.empty()) receivers.front()->held->apply(notice);
    for (Receiver* receiver : receivers) receiver->on_break();
    for (Opening* opening : openings_) {
        if (key ? key != opening->key_ : !receivers.empty()) continue;
        if (opening->early_.size() == most_early_breaks) return false;
        opening->early_.push_back(notice);
    }
    return true;
}

void OpenHandles::on_renamed(const std::string& from, const std::string& to) {
    for (auto moved = by_path_.extract(from); moved; moved = by_path_.extract(from)) {
        Entry& entry = entries_.at(moved.mapped());
        moved.key() = to;
        entry.path = by_path_.insert(std::move(moved));
        entry.receiver->on_renamed(to);
        if (from == to) break;
    }
}

void OpenHandles::on_lost() {
    by_key_.clear();
    by_path_.clear();
    for (const auto& [id, entry] : std::exchange(entries_, {})) entry.receiver->on_lost();
}

}  // namespace cifsfuse::proto::share
