// How `login` and `logout` tell running mounts to look in the keyring again. No password goes this
// way.
#pragma once

#include <functional>
#include <string>

#include "base/task.h"

namespace cifsfuse::cli {

enum class KeyringChange : bool { login, logout };
struct KeyringNews {
    KeyringChange change = KeyringChange::login;
    std::string server;
    std::string user;  // if a logout is for only one
};
using KeyringListener = std::function<Task<>(KeyringNews news)>;

// Runs until it is cancelled. Throws at once if it cannot listen.
Task<> answer_logins(const std::string& mountpoint, KeyringListener listener);

// Tells each of this user's mounts, and waits a few seconds for them to follow.
void announce_to_mounts(const KeyringNews& news);

}  // namespace cifsfuse::cli
