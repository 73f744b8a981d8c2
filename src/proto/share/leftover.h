// A file that was to be deleted by way of a temporary name, when the link went.
#pragma once

#include "proto/share/backend.h"

namespace cifsfuse::proto::share {

inline Task<> remove_leftover(PathOperations& paths, Place aside, Generation generation) {
    aside.generation = generation;
    Result<void> removed = co_await attempt(paths.remove(aside, FileKind::regular));
    if (!removed.failed_with(ENOENT)) removed.take();
}

// Runs the steps of such a deletion. If they are cut short, the file's own name may be gone
// already, so that no repeat would find it. It is then deleted as soon as the server returns.
inline Task<> deleting_by_way_of(Place aside, ShareContext& context, PathOperations& paths,
                                 Task<> steps) {
    Result<void> done = co_await attempt(share::as_second_step(std::move(steps)));
    if (done.failed_with(Cause::link_lost)) {
        const auto repair = [&paths, aside](Generation generation) {
            return remove_leftover(paths, aside, generation);
        };
        context.repairs().add({repair, "a deleted file may be left as '" + aside.path + "'"});
    }
    done.take();
}

}  // namespace cifsfuse::proto::share
