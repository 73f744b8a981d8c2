#include "support/isolation.h"

#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <cstring>
#include <stdexcept>
#include <string>

#include "support/files.h"

namespace cifsfuse::test {
namespace {

const char* obstacle = "isolate() was not called";

// The caller stays behind, reaps orphans and passes on the exit status of its child.
void continue_in_child() {
    const pid_t child = checked(::fork(), "fork");
    if (child == 0) {
        ::prctl(PR_SET_PDEATHSIG, SIGKILL);
        return;
    }
    int status = 0;
    while (checked(::wait(&status), "wait") != child) {
    }
    ::_exit(WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
}

void raise_loopback() {
    const UniqueFd control(checked(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), "socket"));
    ifreq request{.ifr_ifrn = {"lo"}};
    request.ifr_flags = IFF_UP;
    checked(::ioctl(control.get(), SIOCSIFFLAGS, &request), "raising the loopback interface");
}

}  // namespace

void isolate() {
    if (::unshare(CLONE_NEWNET | CLONE_NEWNS | CLONE_NEWPID) != 0) {
        obstacle = std::strerror(errno);
        return;
    }
    continue_in_child();  // process 1, whose end is the end of everything in the namespace
    checked(::mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr), "detaching mounts");
    checked(::mount("proc", "/proc", "proc", 0, nullptr), "mounting /proc");
    checked(::mount("tests", "/run", "tmpfs", 0, "mode=755"), "mounting /run");
    raise_loopback();
    continue_in_child();

    const char* path = std::getenv("PATH");
    ::setenv("PATH", (std::string(path ? path : "/usr/bin") + ":/usr/sbin").c_str(), 1);
    ::setenv("LC_ALL", "C.UTF-8", 1);
    ::setenv("TZ", "UTC", 1);
    std::signal(SIGPIPE, SIG_IGN);
    obstacle = nullptr;
}

void require_isolation() {
    if (!obstacle) return;
    throw std::runtime_error(
        std::string("this test starts servers in namespaces of its own, which takes root with "
                    "CAP_SYS_ADMIN: ") +
        obstacle);
}

}  // namespace cifsfuse::test
