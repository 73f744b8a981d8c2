#include <fcntl.h>
#include <sys/file.h>

#include "cache/data/pages.h"
#include "fuse/handlers.h"
#include "fuse/process.h"

namespace cifsfuse::fuse {

namespace {

using Family = cache::LockOwner::Family;

cache::Lock unpack_lock(const struct flock& lock, const fuse_file_info& info) {
    const auto start = static_cast<std::uint64_t>(lock.l_start);
    return {.owner = {Family::fcntl, info.lock_owner},
            .range = {start, lock.l_len == 0 ? cache::whole_file.end : start + lock.l_len},
            .kind = lock.l_type == F_WRLCK ? proto::LockKind::exclusive : proto::LockKind::shared,
            .pid = lock.l_pid};
}

Task<> on_getlk(KernelRequest& request, DescriptorPtr descriptor, cache::Lock wanted) {
    const auto held = co_await cache::FileSystem::test_lock(*descriptor, wanted);
    struct flock answer {};
    answer.l_type = F_UNLCK;
    if (held) {
        answer.l_type = held->kind == proto::LockKind::exclusive ? F_WRLCK : F_RDLCK;
        answer.l_start = static_cast<off_t>(held->range.start);
        if (held->range.end != cache::whole_file.end)
            answer.l_len = static_cast<off_t>(held->range.size());
        answer.l_pid = held->pid;
    }
    request.reply(fuse_reply_lock, &answer);
}

Task<> on_lock(KernelRequest& request, DescriptorPtr descriptor, cache::Lock wanted, bool wait) {
    if (wait) request.interruptible = Interruptible::lock;
    co_await cache::FileSystem::lock(*descriptor, wanted, wait, request.caller);
    request.succeed();
}

Task<> on_unlock(KernelRequest& request, DescriptorPtr descriptor, cache::Lock held) {
    co_await cache::FileSystem::unlock(*descriptor, held.owner, held.range);
    request.succeed();
}

}  // namespace

void add_lock_handlers(fuse_lowlevel_ops& operations) {
    operations.getlk = [](fuse_req_t request, fuse_ino_t node, fuse_file_info* info,
                          struct flock* lock) {
        dispatch(request, node, on_getlk, descriptor_of(info), unpack_lock(*lock, *info));
    };
    operations.setlk = [](fuse_req_t request, fuse_ino_t node, fuse_file_info* info,
                          struct flock* lock, int wait) {
        const cache::Lock wanted = unpack_lock(*lock, *info);
        if (lock->l_type == F_UNLCK) {
            dispatch(request, node, on_unlock, descriptor_of(info), wanted);
        } else {
            dispatch(request, node, on_lock, descriptor_of(info), wanted, wait != 0);
        }
    };
    operations.flock = [](fuse_req_t request, fuse_ino_t node, fuse_file_info* info, int action) {
        cache::Lock wanted{.owner = {Family::flock, info->lock_owner}, .range = cache::whole_file};
        if ((action & LOCK_UN) != 0)
            return dispatch(request, node, on_unlock, descriptor_of(info), wanted);
        if ((action & LOCK_EX) != 0) wanted.kind = proto::LockKind::exclusive;
        // Either thread may end while the lock is held.
        wanted.pid = process_of(fuse_req_ctx(request)->pid);
        wanted.opener_pid = process_of(static_cast<pid_t>(descriptor_of(info)->opener));
        dispatch(request, node, on_lock, descriptor_of(info), wanted, (action & LOCK_NB) == 0);
    };
}

}  // namespace cifsfuse::fuse
