#include "cache/core/kept_handles.h"

namespace cifsfuse::cache {

namespace {

// One of the files may be held by a task that waits for the very request that lacks a handle.
constexpr Duration longest_wait_for_room = 2s;
// Room for the files that were fetched ahead, and for those that a program keeps coming back to.
constexpr std::size_t newest_to_spare = 128;

}  // namespace

void KeptHandles::keep(std::shared_ptr<OpenState> file, Duration how_long) {
    remove(*file);
    const auto place = kept_.emplace(kept_.end());
    places_[file.get()] = place;
    place->file = std::move(file);
    place->expiry.set(how_long, [this, place] { close_soon(place->file); });
    while (kept_.size() > limit()) close_soon(first_to_go().file);
}

// The oldest are the first that a second walk needs, and they expire soon if none comes.
const KeptHandles::Kept& KeptHandles::first_to_go() const {
    const auto spared = static_cast<std::ptrdiff_t>(std::min(newest_to_spare, limit()));
    return *std::prev(kept_.end(), spared + 1);
}

void KeptHandles::remove(const OpenState& file) {
    if (const auto place = places_.extract(&file)) kept_.erase(place.mapped());
}

void KeptHandles::close_soon(std::shared_ptr<OpenState> file) {
    remove(*file);
    Task<> closing = file->close_if_unused(proto::Priority::bulk);
    tasks_.spawn(holding(std::move(file), std::move(closing)));
}

void KeptHandles::clear() {
    places_.clear();
    kept_.clear();
}

// Yields whether handles have been closed since that round.
Task<bool> KeptHandles::shrink_after(std::uint64_t round) {
    if (rounds_ == round && closing_ == 0 && !kept_.empty()) {
        room_ = kept_.size() / 2;
        closing_ = kept_.size() - room_;
        while (kept_.size() > room_) tasks_.spawn(close_for_room(kept_.front().file));
    }
    for (const Instant end = now() + longest_wait_for_room; closing_ > 0 && now() < end;) {
        co_await room_made_.wait_for(end - now());
    }
    co_return rounds_ != round;
}

Task<> KeptHandles::close_for_room(std::shared_ptr<OpenState> file) {
    remove(*file);
    co_await file->close_if_unused(proto::Priority::normal);
    if (--closing_ > 0) co_return;
    ++rounds_;
    room_made_.wake_all();
}

}  // namespace cifsfuse::cache
