#include "proto/smb2/share/open_handles.h"

namespace cifsfuse::proto::smb2 {

namespace {

// Twice the handles that a mount keeps, each of which may have closed with a break on its way.
constexpr std::size_t most_early_breaks = 2048;

}  // namespace

OpenHandles::Opening::Opening(OpenHandles& handles, std::optional<LeaseKey> key)
    : handles_(handles),
      place_(handles.openings_.insert(handles.openings_.end(), this)),
      key_(key) {}

void OpenHandles::Opening::finish(Fid fid, const std::string& path, const Grant& grant,
                                  Receiver& receiver) {
    // The server has given the number again, so it has closed the handle that had it.
    if (const auto old = handles_.entries_.find(fid); old != handles_.entries_.end()) {
        Receiver& closed = *old->second.receiver;
        handles_.remove(fid, closed);
        closed.on_lost();
    }
    handles_.entries_.emplace(fid,
                              Entry{&receiver, grant.key, handles_.by_path_.emplace(path, fid)});
    if (grant.key) handles_.by_key_.insert_or_assign(*grant.key, fid);
    for (const Break& notice : std::exchange(early_, {})) {
        if (notice.remaining.key || notice.fid == fid) receiver.on_break(notice);
    }
}

void OpenHandles::remove(Fid fid, const Receiver& receiver) {
    const auto found = entries_.find(fid);
    if (found == entries_.end() || found->second.receiver != &receiver) return;
    if (const auto key = found->second.key) by_key_.erase(*key);
    by_path_.erase(found->second.path);
    entries_.erase(found);
}

std::optional<LeaseKey> OpenHandles::lease_at(const std::string& path) const {
    const auto found = by_path_.find(path);
    return found == by_path_.end() ? std::nullopt : entries_.at(found->second).key;
}

bool OpenHandles::on_break(const Break& notice) {
    const std::optional<LeaseKey>& key = notice.remaining.key;
    auto entry = entries_.end();
    if (!key) {
        entry = entries_.find(notice.fid);
    } else if (const auto leased = by_key_.find(*key); leased != by_key_.end()) {
        entry = entries_.find(leased->second);
    }
    if (entry != entries_.end()) {
        entry->second.receiver->on_break(notice);
        return true;
    }
    for (Opening* opening : openings_) {
        if (key && key != opening->key_) continue;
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
    for (const auto& [fid, entry] : std::exchange(entries_, {})) entry.receiver->on_lost();
}

}  // namespace cifsfuse::proto::smb2
