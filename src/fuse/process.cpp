#include "fuse/process.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <initializer_list>
#include <optional>
#include <string_view>

#include "base/unique_fd.h"

namespace cifsfuse::fuse {

namespace {

std::string read_start(const std::string& path, std::uint64_t offset = 0,
                       std::size_t most = most_read_from_proc) {
    const UniqueFd descriptor(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
    std::string text(most, '\0');
    const ssize_t size =
        descriptor ? ::pread(descriptor.get(), text.data(), most, static_cast<off_t>(offset)) : 0;
    text.resize(size > 0 ? size : 0);
    return text;
}

// In a process namespace that has kept its parent's /proc, our numbers name other processes there.
// NSpid then lists more than one.
bool proc_has_our_numbers() {
    static const bool has_them = [] {
        const std::string status = read_start("/proc/self/status");
        return status.find("\nNSpid:") == std::string::npos ||
               status.find(fmt::format("\nNSpid:\t{}\n", ::getpid())) != std::string::npos;
    }();
    return has_them;
}

std::uint64_t signal_set(const std::string& status, const char* label) {
    const std::size_t at = status.find(label);
    return at == std::string::npos ? 0
                                   : std::strtoull(&status[at + std::strlen(label)], nullptr, 16);
}

std::optional<pid_t> id_in(const std::string& status, std::string_view label) {
    const std::size_t at = status.find(label);
    if (at == std::string::npos) return std::nullopt;
    return static_cast<pid_t>(std::strtol(&status[at + label.size()], nullptr, 10));
}

constexpr std::uint64_t set_of(std::initializer_list<int> signals) {
    std::uint64_t set = 0;
    for (const int signal : signals) set |= std::uint64_t{1} << (signal - 1);
    return set;
}

// It gives up its memory before it closes its files. The kernel's own threads have none either.
// /proc/N/stat would say so too, but waits for an exec that may be closing a file of ours.
bool is_exiting(const std::string& status) {
    const bool is_kernel_thread = (signal_set(status, "\nSigIgn:") & set_of({SIGKILL})) != 0;
    return status.find("\nSigIgn:") != std::string::npos &&
           status.find("\nVmSize:") == std::string::npos && !is_kernel_thread;
}

}  // namespace

std::string read_proc(pid_t thread, const char* file, std::uint64_t offset, std::size_t most) {
    if (!proc_has_our_numbers()) return {};
    return read_start(fmt::format("/proc/{}/{}", thread, file), offset, most);
}

PendingSignal pending_signal_of(pid_t thread) {
    const std::string status = read_proc(thread, "status");
    if (status.empty()) return PendingSignal::unknown;
    if (is_exiting(status)) return PendingSignal::exiting;

    constexpr std::uint64_t quitting = set_of({SIGINT, SIGTERM, SIGQUIT});
    constexpr std::uint64_t ending = quitting | set_of({SIGHUP, SIGKILL});
    constexpr std::uint64_t passing =
        set_of({SIGCHLD, SIGWINCH, SIGURG, SIGPROF, SIGVTALRM, SIGIO, SIGCONT, SIGSTOP, SIGTSTP});
    const std::uint64_t pending =
        (signal_set(status, "\nSigPnd:") | signal_set(status, "\nShdPnd:")) &
        ~signal_set(status, "\nSigBlk:");
    if ((pending & ending & ~signal_set(status, "\nSigCgt:")) != 0) return PendingSignal::fatal;
    if ((pending & quitting) != 0) return PendingSignal::quit;
    if ((pending & ending) != 0) return PendingSignal::hang_up;
    return (pending & ~passing) != 0 ? PendingSignal::signal : PendingSignal::none;
}

pid_t process_of(pid_t thread) {
    return id_in(read_proc(thread, "status"), "\nTgid:").value_or(thread);
}

bool is_descendant(pid_t thread, pid_t other) {
    constexpr int most_generations = 64;
    if (thread == 0 || other == 0) return false;
    const pid_t ancestor = process_of(other);
    for (int generation = 0; generation < most_generations && thread != 0; ++generation) {
        const std::string status = read_proc(thread, "status");
        if (id_in(status, "\nTgid:").value_or(thread) == ancestor) return true;
        thread = id_in(status, "\nPPid:").value_or(0);
    }
    return false;
}

// Most lower their priority as far as it goes. The names are of those that may not.
bool works_in_background(pid_t thread) {
    constexpr int lowest_priority = 19;
    constexpr std::array<std::string_view, 9> programs{
        "tracker-", "localsearch", "baloo",       "updatedb",     "recollindex",
        "tumblerd", "gvfsd-trash", "gvfs-udisks", "gsd-housekeep"};
    const std::string name = read_proc(process_of(thread), "comm");
    return thread == 0 || sched_getscheduler(thread) == SCHED_IDLE ||
           getpriority(PRIO_PROCESS, thread) == lowest_priority ||
           std::ranges::any_of(programs, [&](auto program) { return name.starts_with(program); });
}

}  // namespace cifsfuse::fuse
