#include "cache/file/kept_handles.h"

#include "cache/file/file.h"

namespace cifsfuse::cache {

void KeptHandles::keep(std::shared_ptr<File> file, Duration how_long) {
    remove(*file);
    const auto place = kept_.emplace(kept_.end());
    places_[file.get()] = place;
    place->file = std::move(file);
    place->expiry.set(how_long, [this, place] { close_soon(place->file); });
    while (kept_.size() > limit_) close_soon(kept_.front().file);
}

void KeptHandles::remove(const File& file) {
    if (const auto place = places_.extract(&file)) kept_.erase(place.mapped());
}

void KeptHandles::close_soon(std::shared_ptr<File> file) {
    remove(*file);
    file->background(file->close_if_unused(proto::Priority::bulk));
}

Task<bool> KeptHandles::shrink() {
    limit_ = kept_.size() / 2;
    std::vector<std::shared_ptr<File>> surplus;
    while (kept_.size() > limit_) {
        surplus.push_back(kept_.front().file);
        remove(*surplus.back());
    }
    co_await File::close_unused(surplus);
    co_return !surplus.empty();
}

}  // namespace cifsfuse::cache
