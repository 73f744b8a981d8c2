// Deleting a file by way of a temporary name, and seeing to it that nothing is left.
#pragma once

#include "proto/api/temporary_name.h"
#include "proto/share/backend.h"

namespace cifsfuse::proto::share {

inline Task<> remove_leftover(PathOperations& paths, Place aside, Generation generation) {
    aside.generation = generation;
    Result<void> removed = co_await attempt(paths.remove(aside, FileKind::regular));
    if (!removed.failed_with(ENOENT)) removed.take();
}

inline Task<> remove_leftover_later(Place aside, ShareContext& context, PathOperations& paths) {
    constexpr Duration time_to_hear_of_rename = 1s;
    co_await sleep_for(time_to_hear_of_rename);
    const Generation generation = co_await context.ready();
    co_await remove_leftover(paths, aside, generation);
}

// The file is to go at its last close. But if another client closes it just now, Samba may still
// have the old name for that one's handle, and then deletes nothing.
inline void on_marked_for_deletion(Place aside, ShareContext& context, PathOperations& paths) {
    context.in_background(best_effort(remove_leftover_later(std::move(aside), context, paths)));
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

// A deleted file keeps a name until its last user closes it, and can then no longer be moved. So it
// first goes to the highest folder that takes it, where it keeps no other from being removed.
// Only its owner moves it so far: in a sticky folder nobody else could delete it, or take it back.
// Yields its place there, or nothing if it is where it was.
template <class Move>
Task<std::optional<Place>> move_aside(Place place, ShareContext& context, PathOperations& paths,
                                      Move move_to) {
    const std::string name = deleted_name(context.names().last_name_of(place.path));
    const char separator = context.names().separator();
    std::size_t end = context.locate(place.generation, "").path.size();
    const std::size_t own_folder = context.parent(place).path.size();
    if (end < own_folder) {
        const Result<void> owned =
            co_await answer_to(paths.try_open(place, {.access = fscc::access::write_dac}));
        if (!owned) end = own_folder;
    }
    for (; end != std::string::npos; end = place.path.find(separator, end + 1)) {
        const Place aside = context.inside({place.generation, place.path.substr(0, end)}, name);
        const Result<void> moved =
            co_await answer_to(deleting_by_way_of(aside, context, paths, move_to(aside)));
        if (moved) co_return aside;
        if (moved.failed_with(Cause::in_use) || moved.failed_with(ENOENT)) break;
    }
    co_return std::nullopt;
}

}  // namespace cifsfuse::proto::share
