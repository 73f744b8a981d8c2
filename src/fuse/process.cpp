#include "fuse/process.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/syscall.h>

#include <sched.h>
#include <sys/resource.h>
#include <array>
#include <climits>
#include <csignal>
#include <cstdint>
#include <cstring>
#include <initializer_list>
#include <sstream>
#include <utility>
#include <vector>

#include "base/text.h"
#include "base/unique_fd.h"

namespace cifsfuse::fuse {

namespace {

std::string read_proc(pid_t thread, const char* file, std::uint64_t offset = 0) {
    const std::string path = fmt::format("/proc/{}/{}", thread, file);
    const UniqueFd descriptor(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
    std::string text(PATH_MAX, '\0');
    const ssize_t size =
        descriptor ? ::pread(descriptor.get(), text.data(), text.size(), static_cast<off_t>(offset))
                   : 0;
    text.resize(size > 0 ? size : 0);
    return text;
}

std::uint64_t signal_set(const std::string& status, const char* label) {
    const std::size_t at = status.find(label);
    return at == std::string::npos ? 0
                                   : std::strtoull(&status[at + std::strlen(label)], nullptr, 16);
}

constexpr std::uint64_t set_of(std::initializer_list<int> signals) {
    std::uint64_t set = 0;
    for (const int signal : signals) set |= std::uint64_t{1} << (signal - 1);
    return set;
}

std::vector<std::uint64_t> numbers_in(const std::string& text) {
    std::vector<std::uint64_t> numbers;
    char* end = nullptr;
    for (const char* at = text.c_str();; at = end) {
        const std::uint64_t number = std::strtoull(at, &end, 0);
        if (end == at) return numbers;
        numbers.push_back(number);
    }
}

bool is_exiting(pid_t thread) {
    constexpr std::size_t flags_after_state = 5;  // proc_pid_stat(5)
    constexpr std::uint64_t exiting_flag = 4;
    const std::string stat = read_proc(thread, "stat");
    const std::size_t name_end = stat.rfind(") ");
    if (name_end == std::string::npos) return false;
    const auto fields = numbers_in(stat.substr(std::min(stat.size(), name_end + 3)));
    return fields.size() > flags_after_state && (fields[flags_after_state] & exiting_flag) != 0;
}

// Which arguments of a system call are a rename's two paths.
std::optional<std::array<std::size_t, 2>> rename_paths(std::uint64_t call) {
#ifdef SYS_rename
    if (call == SYS_rename) return {{1, 2}};
#endif
#ifdef SYS_renameat
    if (call == SYS_renameat) return {{2, 4}};
#endif
    if (call == SYS_renameat2) return {{2, 4}};
    return std::nullopt;
}

std::string text_at(pid_t thread, std::uint64_t address) {
    std::string text = read_proc(thread, "mem", address);
    text.resize(std::strlen(text.c_str()));
    return text;
}

// The last name of a path, if no directory in the path is called `name` too.
std::string last_name(const std::string& whole, const std::string& name) {
    std::string path = '/' + whole;
    path.erase(path.find_last_not_of('/') + 1);
    if (path.find('/' + name + '/') != std::string::npos) return {};
    return path.substr(path.rfind('/') + 1);
}

bool changes_case_to(const std::string& name, const std::string& from, const std::string& to) {
    const std::string old_name = last_name(from, name);
    return last_name(to, name) == name && old_name != name &&
           upper_case(old_name) == upper_case(name);
}

// Whether it is mv, with these two spellings in one folder as its last arguments.
bool is_mv_to(pid_t thread, const std::string& name) {
    if (read_proc(thread, "comm") != "mv\n") return false;
    std::istringstream line(read_proc(thread, "cmdline"));
    std::string from;
    std::string to;
    for (std::string next; std::getline(line, next, '\0');) from = std::exchange(to, next);
    return upper_case(from) == upper_case(to) && changes_case_to(name, from, to);
}

}  // namespace

PendingSignal pending_signal_of(pid_t thread) {
    const std::string status = read_proc(thread, "status");
    if (status.empty()) return PendingSignal::unknown;
    if (is_exiting(thread)) return PendingSignal::exiting;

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

std::optional<bool> is_changing_case_to(pid_t thread, const std::string& name) {
    // The thread may not yet have gone to sleep on its request.
    std::string state = read_proc(thread, "syscall");
    for (int tries = 0; state.starts_with("running") && tries < 100; ++tries) {
        ::usleep(100);
        state = read_proc(thread, "syscall");
    }
    const std::vector<std::uint64_t> call = numbers_in(state);
    // Yama hides the system call from an ordinary user's daemon.
    if (call.size() < 5) return is_mv_to(thread, name) ? std::optional(true) : std::nullopt;
    const auto paths = rename_paths(call[0]);
    if (!paths) return false;
    return changes_case_to(name, text_at(thread, call[paths->at(0)]),
                           text_at(thread, call[paths->at(1)]));
}

pid_t process_of(pid_t thread) {
    constexpr std::string_view label = "\nTgid:";
    const std::string status = read_proc(thread, "status");
    const std::size_t at = status.find(label);
    if (at == std::string::npos) return thread;
    return static_cast<pid_t>(std::strtol(&status[at + label.size()], nullptr, 10));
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
