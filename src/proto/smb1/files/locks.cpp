#include "proto/smb1/files/locks.h"

#include "proto/smb1/messages/io.h"
#include "proto/smb1/messages/unix.h"

namespace cifsfuse::proto::smb1 {

Task<> Locks::lock(ByteRange range, LockKind kind, Priority priority) {
    return posix_ ? lock_posix(range, kind, priority) : lock_windows(range, kind, priority);
}

Task<> Locks::unlock(ByteRange range) {
    if (!posix_) co_return co_await unlock_windows(range);
    co_await release_stand_ins(range);
    co_await context_.set(file_, commands::posix_lock(fid_of(file_), range, std::nullopt));
}

Task<> Locks::lock_windows(ByteRange range, LockKind kind, Priority priority) {
    CallOptions options = Smb1Context::options_for(file_, priority);
    options.on_abandoned = [&context = context_, undo = Smb1Context::options_for(file_),
                            fid = fid_of(file_), range](const Reply& reply) {
        if (!reply.ok()) return;
        context.in_background(best_effort(
            context.client().call(commands::unlock(fid, range, context.offsets()), undo)));
    };
    co_await checked(
        context_.call(commands::lock(fid_of(file_), range, kind, context_.offsets()), options));
}

Task<> Locks::unlock_windows(ByteRange range) {
    return checked(
        context_.call(file_, commands::unlock(fid_of(file_), range, context_.offsets())));
}

Task<> Locks::lock_posix(ByteRange range, LockKind kind, Priority priority) {
    co_await release_stand_ins(range);
    if (kind == LockKind::shared || writable_) {
        co_return co_await context_.set(file_, commands::posix_lock(fid_of(file_), range, kind),
                                        priority);
    }
    // As with flock(), changing a lock's kind lets go of it first.
    co_await context_.set(file_, commands::posix_lock(fid_of(file_), range, std::nullopt),
                          priority);
    co_await lock_windows(range, kind, priority);
    stand_ins_.push_back(range);
}

Task<> Locks::release_stand_ins(ByteRange range) {
    const auto overlaps = [range](ByteRange held) { return held.overlaps(range); };
    for (;;) {
        const auto found = std::find_if(stand_ins_.begin(), stand_ins_.end(), overlaps);
        if (found == stand_ins_.end()) co_return;
        const ByteRange held = *found;
        stand_ins_.erase(found);
        co_await unlock_windows(held);
    }
}

}  // namespace cifsfuse::proto::smb1
