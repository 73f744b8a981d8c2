// What `status`, `login`, `logout` and a remount ask of a running mount, and how it answers.
#pragma once

#include <functional>

#include "cli/options/options.h"
#include "cli/status/status.h"
#include "cli/system/mount_table.h"

namespace cifsfuse::cli {

// Tells a mount to look in the keyring again. No password goes this way.
enum class KeyringChange : bool { login, logout };
struct KeyringNews {
    KeyringChange change = KeyringChange::login;
    std::string server;
    std::string user;  // if a logout is for only one
};

struct Controls {
    const Options& options;  // those that the mount was made with
    std::function<MountStatus()> status;
    std::function<Task<>(KeyringNews)> follow_keyring;
    std::function<Task<>()> deliver;
};

// For the mount that has just been made on `mountpoint`. Throws at once if it cannot listen. The
// task runs until it is cancelled.
Task<> answer_commands(const std::string& mountpoint, Controls controls);

// Nothing if no daemon of the mount's owner answers within two seconds.
[[nodiscard]] std::optional<MountStatus> fetch_status(const MountEntry& mount);

// Tells each of this user's mounts, and warns of any that has not followed within a few seconds.
void announce_to_mounts(const KeyringNews& news);

enum class Buffered : bool { keep, deliver };
// Throws unless the daemon agrees that the items change only ro and rw, and has done as `data`
// says.
void prepare_remount(const MountEntry& mount, const std::vector<OptionItem>& items, Buffered data);

}  // namespace cifsfuse::cli
