// The state of this process: descriptors, environment, and who runs it.
#pragma once

#include <sys/socket.h>

#include <optional>
#include <string>

#include "base/secret.h"

namespace cifsfuse::cli {

// Forbids core dumps, ignores SIGPIPE and SIGXFSZ, keeps threads small, and makes sure that
// descriptors 0 to 2 are taken.
void prepare_process();

// Closes every descriptor above 2, except `kept`.
void close_inherited_descriptors(int kept = -1);

// Who is at the other end of a Unix socket. Its process id is 0 if that is in another namespace.
[[nodiscard]] std::optional<ucred> peer_of(int socket);

// Empty if it is not set.
[[nodiscard]] std::string variable(const char* name);
// Also wipes it from what /proc shows and children inherit.
std::optional<Secret> take_variable(const char* name);

// Without one, GLib would try to launch a bus of its own.
[[nodiscard]] bool has_session_bus();

// Of the real user id, or that id itself if it has no name.
[[nodiscard]] std::string account_name();
// $USER, or else the account's name.
[[nodiscard]] std::string login_name();
[[nodiscard]] std::string home_directory();
// Where the XDG base directory specification has programs keep their state.
[[nodiscard]] std::string state_directory();
// Without looking at the file system; `~/` is the home folder.
[[nodiscard]] std::string absolute_path(const std::string& path);

// Reads to the end, or only up to a line feed. Throws if there is more than a password file can be.
enum class ReadUpTo : bool { line, all };
[[nodiscard]] Secret read_secret(int descriptor, ReadUpTo extent, const std::string& what);

// Fails if standard output does not take it all.
void print(std::string_view text);

}  // namespace cifsfuse::cli
