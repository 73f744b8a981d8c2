// Who logs in, and with which password.
//
// The password is the first that is found in: the credentials file, the options, SOURCE, PASSWD,
// PASSWD_FD, PASSWD_FILE, the keyring, and the answer to a question.
#pragma once

#include <cstdint>

#include "base/error.h"
#include "cli/options/options.h"
#include "cli/options/source.h"
#include "cli/passwords/keyring.h"

namespace cifsfuse::cli {

// What the user said of a server, on the command line and in the environment.
struct Invocation {
    Source source;
    Options options;
    std::optional<Secret> passwd;  // the variables of these names
    std::optional<Secret> passwd2;
    std::string mountpoint;  // absolute, if there is one
};

// What to do when nothing that was given holds a password.
enum class Fallback : std::uint8_t {
    ask,           // the keyring, then a question
    ask_or_guest,  // the same, but a guest login instead of the question if no user was named
    ask_or_none,   // the same, and an empty password if there is no answer
    keyring,       // the keyring, then no password
    ask_anew,      // only the question
};

// Settings complete with credentials. It may read files and ask, so call it before the loop runs.
[[nodiscard]] proto::ClientSettings client_settings(const Invocation& invocation,
                                                    Fallback fallback);
// The same without any credentials.
[[nodiscard]] proto::ClientSettings anonymous_settings(const Invocation& invocation);

// The keyring's entry, as far as the options allow it. It may block.
[[nodiscard]] std::optional<proto::Credentials> stored_login(const Options& options,
                                                             const std::string& server,
                                                             const std::string& user,
                                                             keyring::Unlock unlock);
// Whether the password is left to the keyring, so that `login` and `logout` bear on it.
[[nodiscard]] bool follows_keyring(const Invocation& invocation);
// The user that the options or SOURCE name, as a login with no password.
[[nodiscard]] proto::Credentials named_account(const Invocation& invocation);

// Throws `error`, with advice if the login was rejected and what was given suggests why.
[[noreturn]] void explain(const Error& error, const proto::Login& login, const Options& options);

}  // namespace cifsfuse::cli
