// What /proc tells of the thread behind a request, where FUSE itself does not say.
#pragma once

#include <sys/types.h>

#include <cstdint>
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

inline constexpr std::size_t most_read_from_proc = 8192;
// Part of one of the thread's files there. Empty if the thread cannot be seen from here.
[[nodiscard]] std::string read_proc(pid_t thread, const char* file, std::uint64_t offset = 0,
                                    std::size_t most = most_read_from_proc);

// It can wait for the thread's memory, and so for this very mount: keep it off the loop.
[[nodiscard]] PendingSignal pending_signal_of(pid_t thread);

// The thread itself if it cannot be seen from here.
[[nodiscard]] pid_t process_of(pid_t thread);
// Whether it is of the other thread's process, or of one that this has started.
[[nodiscard]] bool is_descendant(pid_t thread, pid_t other);

// Whether it is an indexer, a thumbnailer, a backup, or anything else that nobody is waiting for.
[[nodiscard]] bool works_in_background(pid_t thread);

}  // namespace cifsfuse::fuse
