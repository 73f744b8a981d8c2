// Passwords in the desktop's keyring (the Secret MountJob), in the form that GNOME keeps them.
#pragma once

#include "proto/api/settings.h"

namespace cifsfuse::cli::keyring {

// Throws unless this build has libsecret and a session bus is in reach.
void require();

// The newest entry for the server and, unless it is empty, the user. Safe in any thread.
//
// GLib starts threads, which rules out a later fork, and it ends its process when the session bus
// closes. So the search runs in a copy of this program, which is started under `helper_name`.
[[nodiscard]] std::optional<proto::Credentials> find(const std::string& server,
                                                     const std::string& user);
inline constexpr std::string_view helper_name = "cifsfuse-keyring";
int run_helper(const std::string& server, const std::string& user);

void store(const std::string& server, const proto::Credentials& credentials);
// Returns how many entries there were. With an empty `user`, removes everyone's.
std::size_t remove(const std::string& server, const std::string& user);

}  // namespace cifsfuse::cli::keyring
