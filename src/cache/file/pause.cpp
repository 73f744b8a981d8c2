#include "cache/file/pause.h"

namespace cifsfuse::cache {

Pause::~Pause() {
    for (File* file : paused_) file->is_paused_ = false;
    guards_.clear();
    for (const FilePtr& file : files_) file->reopen_soon();
}

Task<> Pause::begin(std::vector<FilePtr> files, const std::vector<FilePtr>& renamed) {
    const auto stays_open = [&](const FilePtr& file) {
        // An idle handle can hinder others from renaming its folder, and a writer's can date the
        // file over a later edit. So only one that has served reads is worth keeping.
        const bool is_wanted =
            file->has_descriptors() || (file->was_read_ && !file->has_writable_handle());
        return file->volume.traits().has_leases && is_wanted &&
               std::ranges::count(renamed, file) > 0;
    };
    std::vector<FilePtr> to_close = files;
    std::erase_if(to_close, stays_open);
    for (const FilePtr& file : to_close) closes_.add(*file);
    co_await File::close_unused(to_close);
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
        if (!file->locks_.pin_handle() && !stays_open(file))
            closes.push_back(started(file->server_handle_.close(proto::Priority::normal)));
    }
    for (Task<>& close : closes) co_await close;
}

bool Pause::left_any_open() const {
    return std::ranges::any_of(files_, &File::has_handle);
}

Task<bool> Pause::close_more(const Node* unlinked) {
    bool has_closed = false;
    for (const FilePtr& file : files_) {
        const bool is_alone = file->contents_.caching().write || !file->node->has_sign_of_others();
        const bool may_close =
            !file->locks_.pin_handle() || (file->node.get() == unlinked && is_alone);
        if (!file->has_handle() || !may_close) continue;
        co_await file->server_handle_.close(proto::Priority::normal);
        has_closed = true;
    }
    co_return has_closed;
}

}  // namespace cifsfuse::cache
