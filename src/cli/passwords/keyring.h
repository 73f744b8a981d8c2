// Passwords in the desktop's keyring (the Secret Service), in the form that GNOME keeps them.
#pragma once

#include <span>

#include "proto/api/settings.h"

namespace cifsfuse::cli::keyring {

// Throws unless this build has libsecret and a session bus is in reach.
void require();

// Whether a locked keyring may ask its owner to unlock it. If not, it counts as empty.
enum class Unlock : bool { no, yes };

// The newest entry for the server and, unless it is empty, the user. Safe in any thread.
//
// GLib starts threads, which rules out a later fork, and it ends its process when the session bus
// closes. So the search runs in a copy of this program, which is started under `helper_name`.
[[nodiscard]] std::optional<proto::Credentials> find(const std::string& server,
                                                     const std::string& user, Unlock unlock);
inline constexpr std::string_view helper_name = "cifsfuse-keyring";
// With a server, a user and "unlock" or "" it finds; with only a server it stores what it reads.
int run_helper(std::span<char* const> arguments);

void store(const std::string& server, const proto::Credentials& credentials);
// The same through the helper, for a daemon. Says whether it worked. Safe in any thread.
[[nodiscard]] bool try_store(const std::string& server, const proto::Credentials& credentials);
// Returns how many entries there were. With an empty `user`, removes everyone's.
std::size_t remove(const std::string& server, const std::string& user);

}  // namespace cifsfuse::cli::keyring
