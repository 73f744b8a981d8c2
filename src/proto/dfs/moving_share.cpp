#include "proto/dfs/moving_share.h"

#include "base/log.h"

namespace cifsfuse::proto::dfs {

namespace {

constexpr Duration idle_check_interval = 1s;

// The layers above were told the first share's traits once and for all.
bool can_stand_in(const ShareTraits& next, const ShareTraits& promised) {
    return (next.case_sensitive || !promised.case_sensitive) &&
           next.has_modes == promised.has_modes && next.posix_locks == promised.posix_locks &&
           next.read_size >= promised.read_size && next.max_file_size >= promised.max_file_size;
}

}  // namespace

MovingShare::MovingShare(std::shared_ptr<Share> first, std::unique_ptr<Guide> guide)
    : traits_(first->traits()), current_(std::move(first)), guide_(std::move(guide)) {}

Task<> MovingShare::watch(ChangeListener listener) {
    listener_ = listener;
    return forward(&Share::watch, std::move(listener));
}

Task<Opened> MovingShare::open(const Path& path, const OpenRequest& request) {
    struct Pinned {
        std::shared_ptr<Share> share;
        std::shared_ptr<Handle> handle;
    };
    const auto pinned = std::make_shared<Pinned>();
    pinned->share = use_current();
    Opened opened = co_await pinned->share->open(path, request);
    pinned->handle = std::move(opened.handle);
    opened.handle = std::shared_ptr<Handle>(pinned, pinned->handle.get());
    co_return opened;
}

std::shared_ptr<Share> MovingShare::use_current() {
    std::shared_ptr<Share> share = current_;
    if (reviews_.empty() && guide_->in_doubt()) reviews_.spawn(review());
    return share;
}

Task<> MovingShare::review() {
    std::shared_ptr<Share> next = co_await guide_->successor();
    if (!next) co_return;
    if (!can_stand_in(next->traits(), traits_)) {
        log::warning(
            "a DFS link now leads to a different kind of server; mount again to follow it");
        co_return;
    }
    while (current_.use_count() > 1) co_await sleep_for(idle_check_interval);

    current_ = next;
    const ChangeListener listener = listener_;
    if (listener.on_watching) listener.on_watching(false);
    if (listener.on_unknown_changes) listener.on_unknown_changes();
    if (listener.on_change) co_await next->watch(listener);
}

}  // namespace cifsfuse::proto::dfs
