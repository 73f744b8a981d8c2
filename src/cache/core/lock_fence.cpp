#include "cache/core/lock_fence.h"

#include <algorithm>

namespace cifsfuse::cache {

void LockFence::add(const std::shared_ptr<OpenState>& file) {
    const auto is_it = [&](const std::weak_ptr<OpenState>& one) { return one.lock() == file; };
    if (std::ranges::none_of(files_, is_it)) files_.push_back(file);
}

Task<> LockFence::check(ThreadId thread, Asker asker) {
    std::erase_if(files_, [](const std::weak_ptr<OpenState>& one) {
        const auto file = one.lock();
        return !file || !file->has_locks_in_doubt();
    });
    const std::vector<std::weak_ptr<OpenState>> files = files_;
    for (const std::weak_ptr<OpenState>& one : files) {
        if (const auto file = one.lock()) co_await file->check_locks_of(thread, asker);
    }
}

Task<> LockFence::admit(Caller& caller) {
    co_await check(caller.thread);
    std::erase_if(admitted_, [](const auto& one) { return one.expired(); });
    caller.admission = std::make_shared<const ThreadId>(caller.thread);
    admitted_.push_back(caller.admission);
}

Task<> LockFence::check_admitted() {
    if (files_.empty()) co_return;
    const std::vector<std::weak_ptr<const ThreadId>> admitted = admitted_;
    for (const std::weak_ptr<const ThreadId>& one : admitted) {
        if (const auto thread = one.lock()) co_await check(*thread, Asker::change_of_names);
    }
}

}  // namespace cifsfuse::cache
