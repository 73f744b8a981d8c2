// What /proc tells of the thread behind a request, where FUSE itself does not say.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>

namespace cifsfuse::fuse {

enum class PendingSignal {
    none,     // or only signals that programs get in passing: SIGCHLD, SIGWINCH, a profiler's
    unknown,  // the thread cannot be seen from here
    signal,   // one that may be meant to interrupt, such as SIGALRM
    hang_up,  // SIGHUP with a handler, which mostly means "read your configuration again"
    quit,     // SIGINT, SIGTERM or SIGQUIT with a handler, so the program may carry on
    fatal,    // any of those without a handler, or SIGKILL
    exiting,
};

// What a name is being looked up for. The defaults are right for every caller.
struct LookupPurpose {
    bool may_change_case = true;
    std::optional<std::string> source;  // the other spelling, if that is being renamed to this one
    bool is_careful = false;            // the rename fails where this name exists
};

// These two can wait for the thread's memory, and so for this very mount: keep them off the loop.
[[nodiscard]] PendingSignal pending_signal_of(pid_t thread);
[[nodiscard]] LookupPurpose purpose_of_lookup(pid_t thread, const std::string& name);

// The thread itself if it cannot be seen from here.
[[nodiscard]] pid_t process_of(pid_t thread);

// Whether it is an indexer, a thumbnailer, a backup, or anything else that nobody is waiting for.
[[nodiscard]] bool works_in_background(pid_t thread);

}  // namespace cifsfuse::fuse
