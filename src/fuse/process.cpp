#include "fuse/process.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <initializer_list>
#include <sstream>
#include <string_view>
#include <utility>
#include <vector>

#include "base/text.h"
#include "base/unique_fd.h"

namespace cifsfuse::fuse {

namespace {

constexpr std::size_t most_read = 8192;

std::string read_start(const std::string& path, std::uint64_t offset = 0,
                       std::size_t most = most_read) {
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

std::string read_proc(pid_t thread, const char* file, std::uint64_t offset = 0,
                      std::size_t most = most_read) {
    if (!proc_has_our_numbers()) return {};
    return read_start(fmt::format("/proc/{}/{}", thread, file), offset, most);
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

// It gives up its memory before it closes its files. The kernel's own threads have none either.
// /proc/N/stat would say so too, but waits for an exec that may be closing a file of ours.
bool is_exiting(const std::string& status) {
    const bool is_kernel_thread = (signal_set(status, "\nSigIgn:") & set_of({SIGKILL})) != 0;
    return status.find("\nSigIgn:") != std::string::npos &&
           status.find("\nVmSize:") == std::string::npos && !is_kernel_thread;
}

// It touches no page beyond the string's last, which the kernel has not just fetched.
std::string text_at(pid_t thread, std::uint64_t address) {
    const auto page = static_cast<std::size_t>(::getpagesize());
    std::string text;
    while (text.size() < PATH_MAX && text.find('\0') == std::string::npos) {
        const std::uint64_t next = address + text.size();
        const std::string part =
            read_proc(thread, "mem", next, page - static_cast<std::size_t>(next % page));
        if (part.empty()) return {};
        text += part;
    }
    return text.substr(0, text.find('\0'));
}

std::string last_name(std::string path) {
    path.erase(path.find_last_not_of('/') + 1);
    return path.substr(path.rfind('/') + 1);
}

bool changes_case_of(const std::string& name, const std::string& from, const std::string& to) {
    const std::string upper = upper_case(name);
    return last_name(from) != last_name(to) && upper_case(last_name(from)) == upper &&
           upper_case(last_name(to)) == upper;
}

// Nothing if a folder on the way is called `name` too, since the lookup may then be for that.
std::optional<std::string> source_of(const std::string& name, const std::string& from,
                                     const std::string& to) {
    const auto passes_it = [&](const std::string& path) {
        const std::string whole = '/' + path.substr(0, path.find_last_not_of('/') + 1);
        return whole.find('/' + name + '/') != std::string::npos;
    };
    if (!changes_case_of(name, from, to) || last_name(to) != name || passes_it(from) ||
        passes_it(to))
        return std::nullopt;
    return last_name(from);
}

// If it is mv, with two spellings in one folder as its last arguments.
std::optional<std::string> source_of_mv(pid_t thread, const std::string& name) {
    if (read_proc(thread, "comm") != "mv\n") return std::nullopt;
    std::istringstream line(read_proc(thread, "cmdline"));
    std::string from;
    std::string to;
    for (std::string next; std::getline(line, next, '\0');) from = std::exchange(to, next);
    return upper_case(from) == upper_case(to) ? source_of(name, from, to) : std::nullopt;
}

// /proc does not say whose numbering a call has. On x86 and ARM, the other word size gives none of
// these numbers to a rename.
bool is_call_that_renames_nothing(std::uint64_t number) {
    static constexpr auto calls = std::to_array<std::uint64_t>({
        SYS_openat,        SYS_statx,
        SYS_faccessat,     SYS_readlinkat,
        SYS_chdir,         SYS_execve,
        SYS_execveat,      SYS_mkdirat,
        SYS_mknodat,       SYS_unlinkat,
        SYS_symlinkat,     SYS_linkat,
        SYS_fchmodat,      SYS_fchownat,
        SYS_utimensat,     SYS_truncate,
        SYS_statfs,        SYS_getxattr,
        SYS_lgetxattr,     SYS_listxattr,
        SYS_llistxattr,    SYS_setxattr,
        SYS_lsetxattr,     SYS_removexattr,
        SYS_lremovexattr,  SYS_inotify_add_watch,
        SYS_fanotify_mark, SYS_name_to_handle_at,
        SYS_mount,         SYS_umount2,
        SYS_chroot,        SYS_open_tree,
        SYS_move_mount,    SYS_openat2,
        SYS_faccessat2,
#ifdef SYS_newfstatat
        SYS_newfstatat,
#endif
#ifdef SYS_fstatat64
        SYS_fstatat64,     SYS_stat64,
        SYS_lstat64,       SYS_truncate64,
        SYS_statfs64,      SYS_utimensat_time64,
#endif
#ifdef SYS_open
        SYS_open,          SYS_creat,
        SYS_stat,          SYS_lstat,
        SYS_access,        SYS_readlink,
        SYS_mkdir,         SYS_rmdir,
        SYS_unlink,        SYS_symlink,
        SYS_link,          SYS_chmod,
        SYS_chown,         SYS_lchown,
#endif
    });
    return std::ranges::find(calls, number) != calls.end();
}

// The call's number and arguments. Nothing under Yama, which hides them from an ordinary user's
// daemon, or for a worker of io_uring, which has no stack pointer and another thread's call.
std::vector<std::uint64_t> system_call_of(pid_t thread) {
    // It will go to sleep on its request, but on a busy machine it may first wait for a processor.
    std::string state = read_proc(thread, "syscall");
    for (useconds_t pause = 50; state.starts_with("running") && pause < 2'000'000; pause *= 2) {
        ::usleep(pause);
        state = read_proc(thread, "syscall");
    }
    constexpr std::size_t stack_pointer = 7;
    std::vector<std::uint64_t> call = numbers_in(state);
    if (call.size() <= stack_pointer || call[stack_pointer] == 0) call.clear();
    return call;
}

struct Rename {
    std::string from;
    std::string to;
    bool replaces = true;
};

std::optional<Rename> as_rename(pid_t thread, const std::vector<std::uint64_t>& call) {
    const auto with_paths = [&](std::size_t from, std::size_t to, bool replaces) {
        Rename rename{text_at(thread, call[from]), text_at(thread, call[to]), replaces};
        return rename.from.empty() || rename.to.empty() ? std::nullopt : std::optional(rename);
    };
    if (call[0] == SYS_renameat2) return with_paths(2, 4, (call[5] & RENAME_NOREPLACE) == 0);
#ifdef SYS_renameat
    // 32-bit ARM's rename has the number of 64-bit ARM's renameat, and a pointer first.
    constexpr int lowest_address = 4096;
    const auto first = static_cast<int>(call[1]);
    if (call[0] == SYS_renameat && first >= AT_FDCWD && first < lowest_address)
        return with_paths(2, 4, true);
#endif
#ifdef SYS_rename
    if (call[0] == SYS_rename) return with_paths(1, 2, true);
#endif
    return std::nullopt;
}

}  // namespace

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

LookupPurpose purpose_of_lookup(pid_t thread, const std::string& name) {
    if (auto source = source_of_mv(thread, name))
        return {.source = std::move(source), .is_careful = true};
    const std::vector<std::uint64_t> call = system_call_of(thread);
    if (call.empty()) return {};
    const std::optional<Rename> rename = as_rename(thread, call);
    if (!rename) return {.may_change_case = !is_call_that_renames_nothing(call[0])};
    return {.may_change_case = changes_case_of(name, rename->from, rename->to),
            .source = source_of(name, rename->from, rename->to),
            .is_careful = !rename->replaces};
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
