#include "fuse/login_gate.h"

#include <unistd.h>

#include "base/scoped_count.h"
#include "fuse/process.h"

namespace cifsfuse::fuse {

namespace {

// Nobody sees a folder and opens something in it as quickly as this.
constexpr Duration quickest_click = 250ms;

}  // namespace

std::list<LoginGate::Sweep>::iterator LoginGate::find_sweep(pid_t process,
                                                            std::string_view folder) {
    sweeps_.remove_if([](const Sweep& sweep) {
        return sweep.steps_running == 0 && now() - sweep.last_step > quickest_click;
    });
    return std::ranges::find_if(sweeps_, [&](const Sweep& sweep) {
        return sweep.process == process && sweep.folder == folder;
    });
}

void LoginGate::on_read(cache::NodeId directory, const cache::Caller& caller) {
    if (!on_denial_) return;
    const pid_t process = process_of(static_cast<pid_t>(caller.thread));
    const std::string folder = files_.describe(directory);
    auto sweep = find_sweep(process, folder);
    if (sweep == sweeps_.end()) sweep = sweeps_.insert(sweep, {process, folder});
    sweep->last_step = now();
}

Task<> LoginGate::enter(cache::NodeId directory, const cache::Caller& caller) {
    if (!on_denial_) co_return co_await files_.check_listable(directory);
    const auto thread = static_cast<pid_t>(caller.thread);
    const std::string folder = files_.describe(directory);
    const auto sweep =
        find_sweep(process_of(thread), std::string_view(folder).substr(0, folder.rfind('/')));
    if (sweep != sweeps_.end()) {
        const ScopedCount running(sweep->steps_running);
        Result<void> listable = co_await attempt(files_.check_listable(directory));
        sweep->last_step = now();
        co_return listable.take();
    }

    Result<void> listable = co_await attempt(files_.check_listable(directory));
    if (listable.failed_with(EACCES) && !caller.gave_up() && caller.user.uid == getuid() &&
        !works_in_background(thread)) {
        const Denial denial{folder, thread, listable.error()};
        const bool changed = co_await on_denial_(denial);
        if (changed) co_return co_await files_.check_listable(directory);
    }
    listable.take();
}

}  // namespace cifsfuse::fuse
