#include "fuse/system_calls.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <sstream>
#include <utility>
#include <vector>

#include "base/text.h"
#include "fuse/process.h"

namespace cifsfuse::fuse {

namespace {

using cache::LookupFor;

std::vector<std::uint64_t> numbers_in(const std::string& text) {
    std::vector<std::uint64_t> numbers;
    char* end = nullptr;
    for (const char* at = text.c_str();; at = end) {
        const std::uint64_t number = std::strtoull(at, &end, 0);
        if (end == at) return numbers;
        numbers.push_back(number);
    }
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

bool passes_through(const std::string& path, const std::string& name) {
    const std::string whole = '/' + path.substr(0, path.find_last_not_of('/') + 1);
    return whole.find('/' + name + '/') != std::string::npos;
}

// Nothing if a folder on the way is called `name` too, since the lookup may then be for that.
std::optional<std::string> source_of(const std::string& name, const std::string& from,
                                     const std::string& to) {
    if (!changes_case_of(name, from, to) || last_name(to) != name || passes_through(from, name) ||
        passes_through(to, name))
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

// What a call does with the last name of one of its paths.
enum class Deed : std::uint8_t { looks, makes, opens, reads, changes };

struct PathCall {
    std::uint64_t number;
    std::size_t path;  // which argument that is, from 1
    Deed deed;
};

constexpr auto path_calls = std::to_array<PathCall>({
    {SYS_openat, 2, Deed::opens},
    {SYS_statx, 2, Deed::looks},
    {SYS_faccessat, 2, Deed::looks},
    {SYS_faccessat2, 2, Deed::looks},
    {SYS_readlinkat, 2, Deed::looks},
    {SYS_getxattr, 1, Deed::looks},
    {SYS_lgetxattr, 1, Deed::looks},
    {SYS_mkdirat, 2, Deed::makes},
    {SYS_mknodat, 2, Deed::makes},
    {SYS_symlinkat, 3, Deed::makes},
    {SYS_linkat, 4, Deed::makes},
    {SYS_chdir, 1, Deed::reads},
    {SYS_execve, 1, Deed::reads},
    {SYS_execveat, 2, Deed::reads},
    {SYS_unlinkat, 2, Deed::changes},
    {SYS_truncate, 1, Deed::changes},
    {SYS_fchmodat, 2, Deed::changes},
    {SYS_fchownat, 2, Deed::changes},
    {SYS_utimensat, 2, Deed::changes},
    {SYS_setxattr, 1, Deed::changes},
    {SYS_lsetxattr, 1, Deed::changes},
    {SYS_removexattr, 1, Deed::changes},
    {SYS_lremovexattr, 1, Deed::changes},
#ifdef SYS_newfstatat
    {SYS_newfstatat, 2, Deed::looks},
#endif
#ifdef SYS_fstatat64
    {SYS_fstatat64, 2, Deed::looks},
    {SYS_stat64, 1, Deed::looks},
    {SYS_lstat64, 1, Deed::looks},
    {SYS_truncate64, 1, Deed::changes},
    {SYS_utimensat_time64, 2, Deed::changes},
#endif
#ifdef SYS_open
    {SYS_open, 1, Deed::opens},
    {SYS_stat, 1, Deed::looks},
    {SYS_lstat, 1, Deed::looks},
    {SYS_access, 1, Deed::looks},
    {SYS_readlink, 1, Deed::looks},
    {SYS_creat, 1, Deed::makes},
    {SYS_mkdir, 1, Deed::makes},
    {SYS_symlink, 2, Deed::makes},
    {SYS_link, 2, Deed::makes},
    {SYS_rmdir, 1, Deed::changes},
    {SYS_unlink, 1, Deed::changes},
    {SYS_chmod, 1, Deed::changes},
    {SYS_chown, 1, Deed::changes},
    {SYS_lchown, 1, Deed::changes},
#endif
});

const PathCall* find_path_call(std::uint64_t number) {
    const auto* found = std::ranges::find(path_calls, number, &PathCall::number);
    return found == path_calls.end() ? nullptr : found;
}

// /proc does not say whose numbering a call has. On x86 and ARM, the other word size gives none of
// these numbers to a rename.
bool is_call_that_renames_nothing(std::uint64_t number) {
    static constexpr auto others = std::to_array<std::uint64_t>({
        SYS_statfs,
        SYS_listxattr,
        SYS_llistxattr,
        SYS_inotify_add_watch,
        SYS_fanotify_mark,
        SYS_name_to_handle_at,
        SYS_mount,
        SYS_umount2,
        SYS_chroot,
        SYS_open_tree,
        SYS_move_mount,
        SYS_openat2,
#ifdef SYS_statfs64
        SYS_statfs64,
#endif
    });
    return find_path_call(number) != nullptr || std::ranges::count(others, number) > 0;
}

Deed deed_of_open(std::uint64_t flags) {
    if ((flags & O_CREAT) != 0) return Deed::makes;
    return (flags & O_ACCMODE) != O_RDONLY || (flags & O_TRUNC) != 0 ? Deed::changes : Deed::reads;
}

// And not for a folder on the way, or for a name in a symbolic link.
bool is_for_last_name(const std::string& name, const std::string& path) {
    return last_name(path) == name && !passes_through(path, name);
}

std::optional<int> open_flags(pid_t thread, const std::vector<std::uint64_t>& call,
                              const std::string& name) {
    const PathCall* known = find_path_call(call[0]);
    if (known == nullptr || known->deed != Deed::opens) return std::nullopt;
    const auto flags = static_cast<int>(call[known->path + 1]);
    const bool opens = (flags & (O_EXCL | O_PATH | O_DIRECTORY)) == 0 &&
                       is_for_last_name(name, text_at(thread, call[known->path]));
    return opens ? std::optional(flags) : std::nullopt;
}

}  // namespace

LookupPurpose purpose_of_lookup(pid_t thread, const std::string& name) {
    if (auto source = source_of_mv(thread, name))
        return {.source = std::move(source), .is_careful = true};
    const std::vector<std::uint64_t> call = system_call_of(thread);
    if (call.empty()) return {};
    const std::optional<Rename> rename = as_rename(thread, call);
    if (!rename)
        return {.may_change_case = !is_call_that_renames_nothing(call[0]),
                .open_flags = open_flags(thread, call, name)};
    const bool is_target =
        last_name(rename->to) == name && upper_case(rename->from) != upper_case(rename->to);
    return {.may_change_case = changes_case_of(name, rename->from, rename->to),
            .source = source_of(name, rename->from, rename->to),
            .moved = is_target ? last_name(rename->from) : "",
            .is_careful = !rename->replaces};
}

LookupFor stake_in_lookup(pid_t thread, const std::string& name) {
    const std::vector<std::uint64_t> call = system_call_of(thread);
    if (call.empty()) return LookupFor::unknown;
    if (const std::optional<Rename> rename = as_rename(thread, call)) {
        const bool is_target = is_for_last_name(name, rename->to) &&
                               last_name(rename->from) != name &&
                               !passes_through(rename->from, name);
        return is_target ? LookupFor::looking : LookupFor::changing;
    }
    const PathCall* known = find_path_call(call[0]);
    if (known == nullptr) return LookupFor::unknown;
    const Deed deed =
        known->deed == Deed::opens ? deed_of_open(call[known->path + 1]) : known->deed;
    if (deed == Deed::changes) return LookupFor::changing;
    if (deed == Deed::reads) return LookupFor::reading;
    if (is_for_last_name(name, text_at(thread, call[known->path]))) return LookupFor::looking;
    return deed == Deed::makes ? LookupFor::changing : LookupFor::reading;
}

cache::Caller::Route route_of_change(pid_t thread) {
    using Route = cache::Caller::Route;
    static constexpr auto by_descriptor = std::to_array<std::uint64_t>({
        SYS_fchmod,
        SYS_fchown,
        SYS_fsetxattr,
        SYS_fremovexattr,
#ifdef SYS_fchown32
        SYS_fchown32,
#endif
    });
    const std::vector<std::uint64_t> call = system_call_of(thread);
    if (call.empty()) return Route::unknown;
    if (std::ranges::count(by_descriptor, call[0]) > 0) return Route::descriptor;
    const PathCall* known = find_path_call(call[0]);
    if (known == nullptr || known->deed != Deed::changes) return Route::unknown;
    // futimens(3) passes no path, and AT_EMPTY_PATH an empty one.
    const std::uint64_t path = call[known->path];
    const bool is_empty = path == 0 || read_proc(thread, "mem", path, 1) == std::string(1, '\0');
    return is_empty ? Route::descriptor : Route::path;
}

}  // namespace cifsfuse::fuse
