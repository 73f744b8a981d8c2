#include "fuse/login_gate.h"

#include <unistd.h>

#include "base/scoped_count.h"
#include "fuse/process.h"

namespace cifsfuse::fuse {

namespace {

// Nobody sees a folder and opens something in it as quickly as this.
constexpr Duration quickest_click = 250ms;
// A program that walks a tree may work on one folder's files for this long.
constexpr Duration longest_pause_in_walk = 5s;

// Paths are compared with a slash at the end, which the top of a `//` mount has already.
std::string as_folder(std::string path) {
    if (!path.ends_with('/')) path += '/';
    return path;
}

std::string_view folder_above(std::string_view folder) {
    return folder.substr(0, folder.rfind('/', folder.size() - 2) + 1);
}

}  // namespace

bool LoginGate::Sweep::has_ended() const {
    return steps_running == 0 && stream.expired() &&
           now() - last_step > (is_walk ? longest_pause_in_walk : quickest_click);
}

std::list<LoginGate::Sweep>::iterator LoginGate::find_sweep(pid_t process,
                                                            std::string_view folder) {
    sweeps_.remove_if([](const Sweep& sweep) { return sweep.has_ended(); });
    return std::ranges::find_if(sweeps_, [&](const Sweep& sweep) {
        return sweep.process == process && sweep.folder == folder;
    });
}

// However long a subtree takes, the folders above it are still being swept.
void LoginGate::follow_walk(pid_t process, std::string_view folder) {
    if (find_sweep(process, folder_above(folder_above(folder))) == sweeps_.end()) return;
    for (Sweep& sweep : sweeps_) {
        if (sweep.process != process) continue;
        sweep.is_walk = folder.starts_with(sweep.folder);
        if (sweep.is_walk) sweep.last_step = now();
    }
}

void LoginGate::on_read(const std::shared_ptr<cache::DirectoryStream>& stream,
                        cache::NodeId directory, const cache::Caller& caller) {
    if (!on_denial_) return;
    const pid_t process = process_of(static_cast<pid_t>(caller.thread));
    const std::string folder = as_folder(files_.describe(directory));
    auto sweep = find_sweep(process, folder);
    if (sweep == sweeps_.end()) sweep = sweeps_.insert(sweep, {process, folder});
    sweep->last_step = now();
    sweep->stream = stream;
}

Task<> LoginGate::enter(cache::NodeId directory, const cache::Caller& caller) {
    if (!on_denial_) co_return co_await files_.check_listable(directory);
    const auto thread = static_cast<pid_t>(caller.thread);
    const pid_t process = process_of(thread);
    const std::string path = files_.describe(directory);
    const std::string folder = as_folder(path);
    const auto sweep = find_sweep(process, folder_above(folder));
    if (sweep != sweeps_.end()) {
        const ScopedCount running(sweep->steps_running);
        follow_walk(process, folder);
        Result<void> listable = co_await attempt(files_.check_listable(directory));
        sweep->last_step = now();
        co_return listable.take();
    }

    Result<void> listable = co_await attempt(files_.check_listable(directory));
    if (listable.failed_with(EACCES) && !caller.gave_up() && caller.user.uid == getuid() &&
        !works_in_background(thread)) {
        const Denial denial{path, thread, listable.error()};
        const bool changed = co_await on_denial_(denial);
        if (changed) co_return co_await files_.check_listable(directory);
    }
    listable.take();
}

}  // namespace cifsfuse::fuse
