// The command that shows an smb:// link in the file manager.
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <filesystem>

#include "base/log.h"
#include "base/unique_fd.h"
#include "cli/commands/commands.h"
#include "cli/commands/mount_point.h"
#include "cli/desktop/notification.h"
#include "cli/failure.h"
#include "cli/system/mount_table.h"
#include "cli/system/process.h"
#include "cli/system/program.h"

namespace cifsfuse::cli {

namespace {

std::optional<std::string> find_network_mount() {
    const MountTable table = MountTable::current();
    for (const MountEntry& mount : table.entries()) {
        if (mount.owner == getuid() && mount.source == "//" && !holds_dead_mount(mount.mountpoint))
            return mount.mountpoint;
    }
    return std::nullopt;
}

// As the user unit would.
std::string start_network_mount() {
    std::string folder = home_directory() + "/Network";
    mkdir(folder.c_str(), S_IRWXU | S_IRWXG | S_IRWXO);
    // Started through the link, the daemon would be called "exe".
    std::error_code ignored;
    const std::string program = std::filesystem::read_symlink("/proc/self/exe", ignored);
    const bool mounted =
        output_of(program, {"cifsfuse", "//", folder, "-o", "ask"}, 30s).has_value();
    // Another link may have been quicker.
    if (!mounted && !find_network_mount())
        throw Error(EIO, "cannot mount the network on " + folder);
    return folder;
}

void enter_folder(const std::string& path, const proto::Location& location) {
    const UniqueFd folder(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (folder) return;
    const Error failure = system_failure("cannot open " + unc_of(location));
    if (failure.code() != EACCES) throw Error(failure);
    throw AdvisedError(failure, "to log in, run: cifsfuse login //" + location.server);
}

// A link to a file leads to its folder: opening the file could run whatever a stranger has linked.
std::string folder_to_show(const std::string& network, const proto::Location& location) {
    std::string path = network + unc_of({location.server, location.share}).substr(1);
    // This is what asks for a password. Above a share there is only the list, which may be secret.
    enter_folder(path, {location.server, location.share});
    if (location.folder.empty()) return path;
    path += '/' + location.folder;
    struct stat status {};
    if (lstat(path.c_str(), &status) != 0) throw system_failure("cannot open " + unc_of(location));
    if (!S_ISDIR(status.st_mode)) path.resize(path.rfind('/'));
    return path;
}

void show_link(const Source& source) {
    if (source.port.value_or(445) != 445 && source.port != 139) {
        throw UsageError("the network folder cannot reach port {}; mount that share by itself",
                         *source.port);
    }
    const proto::Location& location = source.location;
    if (location.server == "." || location.server == "..")
        throw UsageError("the link names no server");
    if (source.identity.password) log::warning("not using the password in the link");
    const std::optional<std::string> running = find_network_mount();
    std::string folder = folder_to_show(running ? *running : start_network_mount(), location);
    std::string opener = "xdg-open";
    const std::array<char*, 3> arguments{opener.data(), folder.data(), nullptr};
    execvp(opener.c_str(), arguments.data());
    throw AdvisedError(system_failure("cannot run xdg-open"),
                       "install xdg-utils, or go to " + folder);
}

}  // namespace

void open_link(const Invocation& invocation) {
    try {
        show_link(invocation.source);
    } catch (const Error& error) {
        // Whoever clicked on a link sees no terminal.
        if (isatty(STDERR_FILENO) == 0) notify_desktop("Cannot open a network drive", error.what());
        throw;
    }
}

}  // namespace cifsfuse::cli
