// Changes the logins of a running mount: after a dialog, or after `login` or `logout`.
#pragma once

#include <map>

#include "base/waiting.h"
#include "cli/commands/control.h"
#include "cli/commands/serve.h"
#include "cli/desktop/dialog.h"
#include "cli/passwords/keyring.h"
#include "proto/client.h"

namespace cifsfuse::cli {

class MountLogins {
public:
    // `deliver` sends buffered data, which the next login may not be allowed to write.
    MountLogins(const MountJob& job, proto::Client& client, std::function<Task<>()> deliver);

    // Asks for a login if the denial may be for want of one. Says whether there is a new one.
    Task<bool> on_denial(fuse::Denial denial);
    Task<> on_keyring_change(KeyringNews news);
    void stop();

private:
    struct ServerState {
        unsigned changes = 0;
        Instant quiet_until = Instant::min();  // after a cancel
        std::optional<Dialog> dialog;          // the last that asked for its login
    };

    [[nodiscard]] bool is_browsing() const { return job_.location.server.empty(); }
    [[nodiscard]] std::string user_on(const std::string& server) const;
    [[nodiscard]] std::optional<proto::Location> place_to_log_in(const fuse::Denial& denial) const;
    Task<std::optional<proto::Credentials>> find_stored(std::string server,
                                                        keyring::Unlock unlock) const;
    Task<std::optional<proto::Credentials>> ask_person(Dialog dialog,
                                                       proto::Location location) const;
    Task<> change_login(std::string server, proto::Credentials credentials);

    const MountJob& job_;
    proto::Client& client_;
    std::function<Task<>()> deliver_;
    std::map<std::string, ServerState> servers_;  // by the name in upper case
    std::string user_;                            // unless it is browsing
    Mutex dialog_;
    TaskGroup deliveries_;
};

}  // namespace cifsfuse::cli
