#include "cache/core/lock_fence.h"

#include <algorithm>

namespace cifsfuse::cache {

void LockFence::add(const std::shared_ptr<OpenState>& file) {
    const auto is_it = [&](const std::weak_ptr<OpenState>& one) { return one.lock() == file; };
    if (std::ranges::none_of(files_, is_it)) files_.push_back(file);
}

Task<> LockFence::check(const Caller& caller) {
    std::erase_if(files_, [](const std::weak_ptr<OpenState>& one) {
        const auto file = one.lock();
        return !file || !file->has_locks_in_doubt();
    });
    const std::vector<std::weak_ptr<OpenState>> files = files_;
    for (const std::weak_ptr<OpenState>& one : files) {
        if (const auto file = one.lock()) co_await file->check_locks_of(caller);
    }
}

}  // namespace cifsfuse::cache
