// What a probe finds out about a server, and how the connections of a mount are doing.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/error.h"
#include "base/loop.h"

namespace cifsfuse::proto {

enum class SigningOffer : std::uint8_t { unavailable, offered, required };

// What a server says of itself before any login.
struct ServerOffer {
    std::string dialect;       // such as "NT LM 0.12"
    bool share_level = false;  // passwords belong to shares, not to users
    bool plain_passwords = false;
    bool extended_security = false;
    SigningOffer signing = SigningOffer::unavailable;
    bool can_encrypt = false;
    std::string version;                    // the value of vers= that selects the dialect
    std::vector<std::string> capabilities;  // in words, such as "large files"
    std::size_t max_requests = 0;
    std::size_t max_buffer = 0;
    bool has_credits = false;              // SMB2, whose limit on requests is not known beforehand
    std::optional<Duration> clock_offset;  // the server's clock minus ours
};

struct ProbeReport {
    std::string address;
    std::vector<std::uint16_t> open_ports;
    std::string netbios_name;  // these three are empty where the server does not say
    std::string workgroup;
    std::string software;
    std::optional<ServerOffer> offer;        // absent if no dialect was agreed on
    std::optional<ServerOffer> later_offer;  // the best of SMB2 and SMB3, where SMB1 is chosen
    std::string login;                       // the kind that succeeded, or empty
    bool signing = false;                    // whether that login is signed
    std::string cipher;                      // empty unless it, or the share, is encrypted
    bool guest = false;                      // whether the server took it for a guest's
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
    std::string cipher;  // empty unless the session, or a share on it, is encrypted
};

enum class TryLogin : bool { no, yes };

// What is known of a host that was reached through `//`.
struct BrowsedHost {
    std::string listed_address;  // if a survey found it
    bool has_login = false;      // it was offered more than a guest's
    std::string user;            // of its session, if it has one
};

}  // namespace cifsfuse::proto
