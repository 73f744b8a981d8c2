#include "cli/system/process.h"

#include <dirent.h>
#include <fcntl.h>
#include <malloc.h>
#include <pthread.h>
#include <pwd.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <memory>

#include "cli/failure.h"
#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

// Our threads mostly wait. By default glibc gives each 64 MiB of address space for a heap, and a
// stack as large as the first thread's, which soon reaches RLIMIT_AS or a 32-bit machine's end.
void make_threads_small() {
    constexpr std::size_t stack_size = 1 << 20;
    mallopt(M_ARENA_MAX, 1);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, stack_size);
    pthread_setattr_default_np(&attributes);
    pthread_attr_destroy(&attributes);
}

}  // namespace

void prepare_process() {
    make_threads_small();
    // The limit covers children too; the flag also covers a core handler that ignores the limit.
    const rlimit no_core{0, 0};
    setrlimit(RLIMIT_CORE, &no_core);
    prctl(PR_SET_DUMPABLE, 0);
    std::signal(SIGPIPE, SIG_IGN);
    std::signal(SIGXFSZ, SIG_IGN);  // or a log that outgrows RLIMIT_FSIZE would end the mount
    std::signal(SIGCHLD, SIG_DFL);
    // Otherwise a socket could become standard error, and receive the log.
    for (int descriptor = 0; descriptor <= STDERR_FILENO; ++descriptor) {
        if (fcntl(descriptor, F_GETFD) < 0) open("/dev/null", O_RDWR);
    }
}

void close_inherited_descriptors(int kept) {
    const std::unique_ptr<DIR, int (*)(DIR*)> list(opendir("/proc/self/fd"), closedir);
    if (!list) throw system_failure("cannot read /proc/self/fd");
    while (const dirent* entry = readdir(list.get())) {
        const int descriptor = to_number<int>(entry->d_name).value_or(0);
        if (descriptor > STDERR_FILENO && descriptor != kept && descriptor != dirfd(list.get())) {
            close(descriptor);
        }
    }
}

std::optional<ucred> peer_of(int socket) {
    ucred peer{};
    socklen_t size = sizeof peer;
    if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0) return std::nullopt;
    return peer;
}

std::string variable(const char* name) {
    const char* value = std::getenv(name);
    return value == nullptr ? "" : value;
}

std::optional<Secret> take_variable(const char* name) {
    char* value = std::getenv(name);
    if (value == nullptr) return std::nullopt;
    Secret taken(value);
    explicit_bzero(value, taken.reveal().size());
    unsetenv(name);
    return taken;
}

bool has_session_bus() {
    const std::string runtime = variable("XDG_RUNTIME_DIR");
    return !variable("DBUS_SESSION_BUS_ADDRESS").empty() ||
           (!runtime.empty() && access((runtime + "/bus").c_str(), W_OK) == 0);
}

std::string account_name() {
    const passwd* account = getpwuid(getuid());
    return account == nullptr ? std::to_string(getuid()) : account->pw_name;
}

std::string login_name() {
    if (std::string name = variable("USER"); !name.empty()) return name;
    const passwd* account = getpwuid(getuid());
    return account == nullptr ? "" : account->pw_name;
}

std::string home_directory() {
    if (std::string home = variable("HOME"); home.starts_with('/')) return home;
    const passwd* account = getpwuid(getuid());
    return account == nullptr ? "/" : account->pw_dir;
}

std::string state_directory() {
    const std::string chosen = variable("XDG_STATE_HOME");
    return chosen.starts_with('/') ? chosen : home_directory() + "/.local/state";
}

std::string absolute_path(const std::string& path) {
    if (path.starts_with('/')) return path;
    if (path.starts_with("~/")) return home_directory() + path.substr(1);
    const std::unique_ptr<char, void (*)(void*)> here(getcwd(nullptr, 0), std::free);
    if (!here) throw system_failure("cannot find the working directory");
    const std::string_view folder = here.get();
    return fmt::format("{}/{}", folder == "/" ? "" : folder, path);
}

Secret read_secret(int descriptor, ReadUpTo extent, const std::string& what) {
    constexpr std::size_t longest = 64 << 10;
    Secret text;
    // A byte at a time leaves no buffer to wipe, and takes nothing from beyond the line.
    for (char byte = 0; text.reveal().size() <= longest; text.append({&byte, 1})) {
        const ssize_t count = TEMP_FAILURE_RETRY(read(descriptor, &byte, 1));
        if (count < 0) throw UsageError("{}", system_failure("cannot read " + what).what());
        if (count == 0 || (extent == ReadUpTo::line && byte == '\n')) return text;
    }
    throw UsageError("{} is too long: the limit is {} KiB", what, longest >> 10);
}

void print(std::string_view text) {
    while (!text.empty()) {
        const ssize_t count = TEMP_FAILURE_RETRY(write(STDOUT_FILENO, text.data(), text.size()));
        if (count < 0 && errno == EPIPE) return;  // the reader has seen enough
        if (count < 0) throw system_failure("cannot write to standard output");
        text.remove_prefix(count);
    }
}

}  // namespace cifsfuse::cli
