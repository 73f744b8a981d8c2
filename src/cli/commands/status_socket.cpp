#include "cli/commands/status_socket.h"

#include "cli/output/json.h"
#include "cli/system/daemon_socket.h"

namespace cifsfuse::cli {

namespace {

constexpr std::string_view status_service = "cifsfuse";

}  // namespace

Task<> answer_status(const std::string& mountpoint, std::function<MountStatus()> status) {
    return accept_callers(listen_as_daemon(status_service, mountpoint),
                          [status = std::move(status)](UniqueFd caller, uid_t user) {
                              if (user != 0 && user != getuid()) return;
                              MountStatus answer = status();
                              answer.version = CIFSFUSE_VERSION;
                              send_text(caller, to_json(answer));
                          });
}

std::optional<MountStatus> fetch_status(const MountEntry& mount) {
    const UniqueFd connection = call_daemon(status_service, mount);
    if (!connection) return std::nullopt;
    std::optional<MountStatus> status = status_from_json(receive_text(connection, 2s));
    if (status) {
        status->source = mount.source;
        status->mountpoint = mount.mountpoint;
    }
    return status;
}

}  // namespace cifsfuse::cli
