#include "cli/commands/mount_point.h"

#include <fcntl.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <fstream>

#include "base/log.h"
#include "cli/commands/control.h"
#include "cli/failure.h"
#include "cli/output/text.h"
#include "cli/system/process.h"
#include "cli/system/program.h"
#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

// The kernel answers stat() from its cache, but never statfs(). A child makes the call, since only
// the owner's ids are let into a user's mount, and since a living mount may wait for its server.
bool kernel_has_lost_daemon(const MountEntry& mount) {
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) throw system_failure("cannot examine the mount");
    const UniqueFd reader(ends[0]);
    UniqueFd writer(ends[1]);
    const pid_t child = fork();
    if (child < 0) throw system_failure("cannot examine the mount");
    if (child == 0) {
        const uid_t owner = mount.owner.value_or(0);
        if (getuid() == 0 && !mount.has("allow_other") &&
            (setgid(mount.group) != 0 || setuid(owner) != 0)) {
            _exit(exit_failure);
        }
        struct statfs unused {};
        const bool lost = statfs(mount.mountpoint.c_str(), &unused) != 0 &&
                          (errno == ENOTCONN || errno == ECONNABORTED);
        _exit(lost && write(writer.get(), "!", 1) == 1 ? exit_success : exit_failure);
    }
    writer = UniqueFd();
    const bool lost = read_to_end(reader, 1, 2s) == Secret("!");
    kill(child, SIGKILL);
    waitpid(child, nullptr, lost ? 0 : WNOHANG);  // a stopped daemon may hold it for good
    return lost;
}

bool detach_mount(const std::string& path) {
    if (getuid() == 0) return umount2(path.c_str(), MNT_DETACH | UMOUNT_NOFOLLOW) == 0;
    const std::string program = "fusermount3";
    return output_of(program, {program, "-u", "-z", "--", path}, 10s).has_value();
}

// fusermount3 also wants a folder with the sticky bit to be the user's own.
void check_right_to_mount(const std::string& path, const struct stat& folder) {
    const bool own = folder.st_uid == getuid();
    const bool sticky = (folder.st_mode & S_ISVTX) != 0;
    const bool writable = access(path.c_str(), W_OK) == 0;
    if (getuid() == 0 || (writable && (own || !sticky))) return;
    if (!writable && errno == EROFS) {
        throw UsageError(
            "the mount point {} is on a read-only file system, where only root can mount", path);
    }
    if (own) {
        throw UsageError("you need write permission on the mount point {}; run: chmod u+w {}", path,
                         shell_word(path));
    }
    throw UsageError(
        "you need {} the mount point {}; choose a folder of your own, or run: sudo chown {} {}",
        sticky ? "to own" : "write permission on", path, shell_word(account_name()),
        shell_word(path));
}

// False if the file cannot be read, since fusermount3 still can.
bool fuse_conf_lacks(std::string_view setting) {
    std::ifstream file("/etc/fuse.conf");
    if (!file) return errno == ENOENT;
    // fusermount3 skips a last line that has no line feed.
    for (std::string line; std::getline(file, line) && !file.eof();) {
        if (trimmed(std::string_view(line).substr(0, line.find('#'))) == setting) return false;
    }
    return true;
}

}  // namespace

bool holds_dead_mount(const std::string& path) {
    const auto mount = MountTable::current().ours_on(path);
    if (!mount) return false;
    if (getuid() != 0 && getuid() != mount->owner && !mount->has("allow_other")) {
        throw Error(EBUSY, path + " holds another user's mount");
    }
    return !fetch_status(*mount) && kernel_has_lost_daemon(*mount);
}

void clear_dead_mounts(const std::string& path) {
    while (holds_dead_mount(path)) {
        if (!detach_mount(path)) {
            throw AdvisedError(Error(ENOTCONN, "cannot clear the dead mount on " + path),
                               "run: sudo umount -l " + shell_word(path));
        }
        log::info("cleared the mount on {}, whose daemon had ended", path);
    }
}

void check_mountpoint(const std::string& path) {
    struct stat status {};
    if (stat(path.c_str(), &status) != 0) {
        if (errno == ENOTCONN) {
            throw AdvisedError(Error(ENOTCONN, path + " holds a mount whose daemon has ended"),
                               "unmount it first, with fusermount3 -u");
        }
        if (errno == ENOENT) throw UsageError("the mount point {} does not exist", path);
        throw UsageError("{}", system_failure("cannot use the mount point " + path).what());
    }
    if (!S_ISDIR(status.st_mode)) throw UsageError("the mount point {} is not a folder", path);
    check_right_to_mount(path, status);
}

void check_fuse_device() {
    if (access("/dev/fuse", R_OK | W_OK) == 0) return;
    const Error failure = system_failure("cannot use /dev/fuse");
    throw AdvisedError(failure, failure.code() == EACCES
                                    ? "open it to ordinary users: sudo chmod 666 /dev/fuse"
                                    : "load the fuse module, or give this container the device");
}

void explain_refused_mount(const Error& refusal, const std::vector<std::string>& kernel_options) {
    if (getuid() == 0) {
        throw AdvisedError(refusal, "in a container, mounting needs the capability CAP_SYS_ADMIN");
    }
    if (!is_installed("fusermount3")) {
        throw AdvisedError(refusal, "fusermount3 is missing; install the package fuse3");
    }
    if (prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0) == 1) {
        throw AdvisedError(refusal,
                           "fusermount3 is set-user-id, which NoNewPrivileges forbids here");
    }
    for (const std::string& option : kernel_options) {
        if (!option.starts_with("allow_") || !fuse_conf_lacks("user_allow_other")) continue;
        throw AdvisedError(
            refusal,
            fmt::format("add the line user_allow_other to /etc/fuse.conf, or drop {}", option));
    }
    throw Error(refusal);
}

}  // namespace cifsfuse::cli
