// The way into the SMB1 client: connects to shares, and answers questions about servers.
//
// Everything runs on the loop's thread, and failures are thrown as Error. Text in a result comes
// from a server and is not yet escaped.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "proto/browse/entries.h"
#include "proto/settings.h"
#include "proto/share.h"

namespace cifsfuse::proto {

class SessionPool;

enum class SigningOffer : std::uint8_t { unavailable, offered, required };

// What a server says of itself before any login.
struct ServerOffer {
    std::string dialect;       // such as "NT LM 0.12"
    bool share_level = false;  // passwords belong to shares, not to users
    bool plain_passwords = false;
    bool extended_security = false;
    SigningOffer signing = SigningOffer::unavailable;
    std::vector<std::string> capabilities;  // in words, such as "large files"
    std::size_t max_requests = 0;
    std::size_t max_buffer = 0;
    std::optional<Duration> clock_offset;  // the server's clock minus ours
};

struct ProbeReport {
    std::string address;
    std::vector<std::uint16_t> open_ports;
    std::string netbios_name;  // these three are empty where the server does not say
    std::string workgroup;
    std::string software;
    std::optional<ServerOffer> offer;  // absent if the server does not speak SMB1
    std::string login;                 // the kind that succeeded, or empty
    bool signing = false;              // whether that login is signed
    bool guest = false;                // whether the server took it for a guest's
    std::string readable_share;    // the one that was named, or else the first that could be read
    std::optional<Error> failure;  // what ended the probe: negotiation, login or share
    // What a mount needs besides credentials, such as "sec=ntlm" or "port=139".
    std::vector<std::string> mount_options;
};

enum class ConnectionState : std::uint8_t { connecting, connected, reconnecting, login_rejected };

struct ConnectionStatus {
    std::string server;
    ConnectionState state = ConnectionState::connecting;
    std::string dialect;
    std::string login;  // such as "NTLMv2 in NTLMSSP" or "guest"
    bool signing = false;
    std::optional<Duration> round_trip;
    std::uint64_t reconnects = 0;
};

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

    enum class TryLogin : bool { no, yes };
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
