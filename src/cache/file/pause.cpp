#include "cache/file/pause.h"

namespace cifsfuse::cache {

Pause::~Pause() {
    for (File* file : paused_) file->is_paused_ = false;
    guards_.clear();
    for (const FilePtr& file : files_) file->reopen_soon();
}

Task<> Pause::begin(std::vector<FilePtr> files) {
    for (const FilePtr& file : files) closes_.add(*file);
    co_await File::close_unused(files);
    std::ranges::sort(files, {}, [](const FilePtr& file) { return file->node->id; });
    files.erase(std::unique(files.begin(), files.end()), files.end());
    files_ = std::move(files);

    for (const FilePtr& file : files_) guards_.push_back(co_await file->content_.lock());
    // Its writers hear of a failure; the name can change all the same.
    for (const FilePtr& file : files_) co_await best_effort(file->deliver(true));
    for (const FilePtr& file : files_) {
        guards_.push_back(co_await file->server_handle_.changing.lock());
        file->is_paused_ = true;
        paused_.push_back(file.get());
    }
    std::vector<Task<>> closes;
    for (const FilePtr& file : files_) {
        if (!file->locks_.pin_handle())
            closes.push_back(started(file->server_handle_.close(proto::Priority::normal)));
    }
    for (Task<>& close : closes) co_await close;
}

bool Pause::left_any_open() const {
    return std::ranges::any_of(files_, &File::has_handle);
}

Task<bool> Pause::close_anyway(const Node& node) {
    const FilePtr file = File::of(node);
    if (!file || !file->has_handle()) co_return false;
    const bool is_alone = file->contents_.caching().write || !node.has_sign_of_others();
    if (!is_alone) co_return false;
    co_await file->server_handle_.close(proto::Priority::normal);
    co_return true;
}

}  // namespace cifsfuse::cache
