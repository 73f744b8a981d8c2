#include "fuse/guard.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include "base/log.h"
#include "base/unique_fd.h"
#include "fuse/descriptors.h"

namespace cifsfuse::fuse {

namespace {

// Root can have a fusectl of its own, which is attached nowhere.
UniqueFd mount_fusectl() {
    const UniqueFd context(static_cast<int>(::syscall(SYS_fsopen, "fusectl", FSOPEN_CLOEXEC)));
    if (!context ||
        ::syscall(SYS_fsconfig, context.get(), FSCONFIG_CMD_CREATE, nullptr, nullptr, 0) != 0) {
        return UniqueFd();
    }
    return UniqueFd(static_cast<int>(::syscall(SYS_fsmount, context.get(), FSMOUNT_CLOEXEC, 0)));
}

UniqueFd open_abort_file(const std::string& mountpoint) {
    // Asking for no field, without synchronising, sends the mount no request.
    struct statx top {};
    if (::statx(AT_FDCWD, mountpoint.c_str(), AT_STATX_DONT_SYNC, 0, &top) != 0) return UniqueFd();
    constexpr int minor_bits = 20;
    const std::string name =
        fmt::format("{}/abort", top.stx_dev_major << minor_bits | top.stx_dev_minor);
    UniqueFd file(::open(("/sys/fs/fuse/connections/" + name).c_str(), O_WRONLY | O_CLOEXEC));
    if (file) return file;
    return UniqueFd(::openat(mount_fusectl().get(), name.c_str(), O_WRONLY | O_CLOEXEC));
}

// The child of a process with threads, so it makes only system calls.
[[noreturn]] void watch(int abort_file, pid_t daemon, int death) {
    ::prctl(PR_SET_NAME, "fuse-guard");
    ::prctl(PR_SET_PDEATHSIG, death);
    close_all_but({abort_file});
    sigset_t awaited;
    sigemptyset(&awaited);
    sigaddset(&awaited, death);
    while (::getppid() == daemon && ::sigwaitinfo(&awaited, nullptr) != death) {
    }
    ::_exit(::write(abort_file, "1", 1) == 1 ? 0 : 1);
}

}  // namespace

GuardProcess::GuardProcess(const std::string& mountpoint) {
    const UniqueFd abort_file = open_abort_file(mountpoint);
    if (!abort_file) {
        log::debug("no fusectl: killing this process may leave callers waiting until `umount -f`");
        return;
    }
    // Signals for the whole group, such as Ctrl-C's, must not end the guard first.
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    ::pthread_sigmask(SIG_SETMASK, &all, &before);
    const pid_t daemon = ::getpid();
    const int death = SIGRTMIN;
    process_ = ::fork();
    if (process_ == 0) watch(abort_file.get(), daemon, death);
    ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

GuardProcess::~GuardProcess() {
    if (process_ < 0) return;
    ::kill(process_, SIGKILL);
    ::waitpid(process_, nullptr, 0);
}

}  // namespace cifsfuse::fuse
