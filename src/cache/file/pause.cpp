#include "cache/file/pause.h"

#include "cache/file/operations.h"

namespace cifsfuse::cache {

Pause::~Pause() {
    for (const Held& held : held_) held.file->remote.reopen_soon();
}

Task<> Pause::begin(std::vector<std::shared_ptr<File>> files) {
    co_await File::close_unused(files);
    // One order for everybody, or two renames could each hold what the other waits for.
    std::sort(files.begin(), files.end(),
              [](const auto& one, const auto& other) { return one->node->id < other->node->id; });
    files.erase(std::unique(files.begin(), files.end()), files.end());
    held_.reserve(files.size());
    for (const auto& file : files) {
        Held& held = held_.emplace_back();
        held.file = file;
        held.content = co_await file->content.lock();
        // Its writers hear of a failure; the name can change all the same.
        co_await best_effort(deliver(*file, true));
        held.handle = co_await file->remote.changing.lock();
        if (!file->locks.any()) co_await file->remote.close(proto::Priority::normal);
    }
}

Task<> Pause::run(std::function<Task<>()> request) {
    Result<void> outcome = co_await attempt(request());
    const bool refused = outcome.failed_with(Cause::in_use) || outcome.failed_with(EACCES);
    const bool any_open = std::any_of(held_.begin(), held_.end(),
                                      [](const Held& held) { return held.file->remote.is_open(); });
    if (!refused || !any_open) co_return outcome.take();
    for (const Held& held : held_) co_await held.file->remote.close(proto::Priority::normal);
    co_await request();
}

}  // namespace cifsfuse::cache
