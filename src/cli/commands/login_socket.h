// How `login` and `logout` tell running mounts to look in the keyring again. No password goes this
// way.
#pragma once

#include <functional>
#include <string>

#include "base/task.h"

namespace cifsfuse::cli {

enum class KeyringChange : bool { login, logout };
using KeyringListener = std::function<Task<>(KeyringChange change, std::string server)>;

// Runs until it is cancelled. Throws at once if it cannot listen.
Task<> answer_logins(const std::string& mountpoint, KeyringListener listener);

// Tells each of this user's mounts, and waits a few seconds for them to follow.
void announce_to_mounts(KeyringChange change, const std::string& server);

}  // namespace cifsfuse::cli
