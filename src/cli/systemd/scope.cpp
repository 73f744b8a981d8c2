#include "cli/systemd/scope.h"

#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

#include "base/error.h"
#include "base/log.h"
#include "base/text.h"
#include "cli/system/process.h"
#include "cli/systemd/manager.h"
#include "cli/words.h"

namespace cifsfuse::cli::systemd {

namespace {

// As systemd.unit(5) escapes a path. Nothing if the name would be too long for a unit.
std::optional<std::string> mount_unit_name(std::string_view mountpoint) {
    constexpr std::size_t longest_name = 255;
    std::string name;
    for (const char letter : mountpoint.substr(1)) {
        const auto byte = static_cast<unsigned char>(letter);
        const bool plain = (byte < 0x80 && std::isalnum(byte) != 0) || letter == ':' ||
                           letter == '_' || (letter == '.' && !name.empty());
        name += letter == '/' ? "-"
                : plain       ? std::string(1, letter)
                              : fmt::format("\\x{:02x}", byte);
    }
    name += ".mount";
    if (name.size() > longest_name || mountpoint == "/") return std::nullopt;
    return name;
}

// The daemon's guard ignores SIGTERM, so a unit that was left with it would be slow to stop.
std::vector<pid_t> with_children(pid_t daemon) {
    std::vector<pid_t> family{daemon};
    const std::string parent_line = fmt::format("\nPPid:\t{}\n", daemon);
    std::error_code ignored;
    for (const auto& entry : std::filesystem::directory_iterator("/proc", ignored)) {
        const auto process = to_number<pid_t>(entry.path().filename().string());
        if (!process) continue;
        std::string status;
        std::getline(std::ifstream(entry.path() / "status"), status, '\0');
        if (status.find(parent_line) != std::string::npos) family.push_back(*process);
    }
    return family;
}

// Units stop in the opposite order. So at shutdown the programs that use the mount end, then it is
// unmounted, then the daemon is told to deliver what it has, and only then does the network go.
Scope scope_for(pid_t daemon, const MountEntry& mount) {
    Scope scope{
        .name = fmt::format("cifsfuse-{}.scope", daemon),
        .description = printable(fmt::format("cifsfuse: {} on {}", mount.source, mount.mountpoint)),
        .processes = with_children(daemon),
        .after = {"network.target", "network-online.target", "remote-fs-pre.target"},
        .before = {"remote-fs.target"}};
    if (const auto unit = mount_unit_name(mount.mountpoint)) scope.before.push_back(*unit);
    return scope;
}

// A mount unit owns its daemon. A forking service that is starting may be waiting for this very
// daemon, and would think that it had ended.
bool is_owned_by(const Manager& manager, const std::string& unit) {
    const std::string name = manager.property(unit, "Unit", "Id");
    if (name.ends_with(".mount")) return true;
    return name.ends_with(".service") && manager.property(unit, "Service", "Type") == "forking" &&
           manager.property(unit, "Unit", "SubState") == "start";
}

// A mount in a private namespace should end with whatever made that: nobody else can unmount it.
bool is_hidden_from(const Manager& manager, const MountEntry& mount) {
    try {
        const MountTable table = MountTable::of(manager.process());
        return std::ranges::none_of(
            table.entries(), [&](const MountEntry& entry) { return entry.device == mount.device; });
    } catch (const Error&) {
        return false;
    }
}

// The manager under which the daemon will live longest, if it should move at all.
std::optional<Manager> new_home(pid_t daemon) {
    std::optional<Manager> own = Manager::connect(fmt::format("/run/user/{}", getuid()));
    std::optional<std::string> unit = own ? own->unit_of(daemon) : std::nullopt;
    if (unit && is_owned_by(*own, *unit)) return std::nullopt;
    if (getuid() != 0) {
        // Unless the user lingers, their manager ends at the last logout. A login session does not.
        const bool lingers =
            access(("/var/lib/systemd/linger/" + account_name()).c_str(), F_OK) == 0;
        if (unit || lingers) return own;
        return std::nullopt;
    }
    std::optional<Manager> system = Manager::connect("/run");
    unit = system ? system->unit_of(daemon) : std::nullopt;
    if (!unit || is_owned_by(*system, *unit)) return std::nullopt;
    return system;
}

}  // namespace

void move_to_scope(pid_t daemon, const MountEntry& mount) {
    try {
        const std::optional<Manager> manager = new_home(daemon);
        if (manager && !is_hidden_from(*manager, mount)) manager->start(scope_for(daemon, mount));
    } catch (const Error& error) {
        log::warning("the mount will end with the unit that made it: systemd gave it no scope: {}",
                     error.what());
    }
}

}  // namespace cifsfuse::cli::systemd
