// The way into the SMB client: connects to shares, and answers questions about servers.
//
// Everything runs on the loop's thread, and failures are thrown as Error. Text in a result comes
// from a server and is not yet escaped.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "proto/api/entries.h"
#include "proto/api/reports.h"
#include "proto/api/settings.h"
#include "proto/api/share.h"

namespace cifsfuse::proto {

class SessionPool;

// Whether `name` is a code page that names can be sent in.
[[nodiscard]] bool is_known_code_page(const std::string& name);

// Keeps one connection to each server. It must outlive the shares that it hands out.
//
// The credentials in the settings are for the server that a call names, and for the hosts that its
// DFS referrals lead to. A host reached through `//` gets its stored credentials or a guest login.
class Client {
public:
    explicit Client(ClientSettings settings);
    Client(const Client&) = delete;
    Client& operator=(const Client&) = delete;
    ~Client();

    // A share or a folder in one, a server as a catalog of shares, or the network as a catalog of
    // servers. Returns once the top has been read; the network is not searched until it is listed.
    Task<std::shared_ptr<Share>> connect(Location location);

    // Of every kind, hidden ones too, sorted by name.
    Task<std::vector<ShareEntry>> list_shares(std::string server);
    // Sorted by name. Sends no password.
    Task<std::vector<ServerEntry>> list_servers();
    // Oldest first.
    Task<std::vector<FileTime>> list_snapshots(Location location);

    // Fails unless the server accepts the credentials as they are, and not as a guest's. A server
    // with share-level passwords can tell only if `location` names a share.
    Task<> check_login(Location location);

    // The other kind of login that may work where check_login failed so. Sends no password.
    Task<std::optional<Security>> security_to_try(std::string server, Error failure);

    // Logs in anew where the credentials in the settings were used. Shares and files stay open.
    void change_login(const Credentials& credentials);
    // The same for one host that is reached through `//`. Empty credentials are a guest's.
    void change_login(const std::string& host, const Credentials& credentials);
    [[nodiscard]] BrowsedHost describe_browsed(const std::string& host) const;

    // Makes one login attempt at most. Fails only if no port of the server answers.
    Task<ProbeReport> probe(Location location, TryLogin try_login);

    // In the order in which the servers were first used.
    [[nodiscard]] std::vector<ConnectionStatus> status() const;

    // Logs off from every server, giving up on those that have not answered within `limit`.
    Task<> disconnect(Duration limit);

private:
    std::unique_ptr<SessionPool> pool_;
};

}  // namespace cifsfuse::proto
