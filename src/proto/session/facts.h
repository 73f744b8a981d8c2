// What is learnt of a server by connecting, logging in and connecting to a share.
#pragma once

#include <string>

#include "proto/base/loop.h"
#include "proto/settings.h"
#include "proto/wire/times.h"

namespace cifsfuse::proto {

enum class Dialect : std::uint8_t { lanman1, lanman2, lanman21, nt };

// Such as "NT LM 0.12".
[[nodiscard]] std::string_view name_of(Dialect dialect);
// The value of sec= that selects it.
[[nodiscard]] std::string_view name_of(Security security);

// MS-CIFS 2.2.4.52.2 and MS-SMB 2.2.4.5.2.1.
enum class Capability : std::uint32_t {
    unicode = 0x0004,
    large_files = 0x0008,
    nt_smbs = 0x0010,
    remote_apis = 0x0020,
    nt_status = 0x0040,
    level2_oplocks = 0x0080,
    nt_find = 0x0200,
    dfs = 0x1000,
    passthrough = 0x2000,
    large_read = 0x4000,
    large_write = 0x8000,
    unix_extensions = 0x0080'0000,
    extended_security = 0x8000'0000,
};

// The most that the client takes in a message, as it tells the server, large reads aside.
inline constexpr std::size_t client_buffer_size = 65532;
// A longer message from a server ends the connection. It leaves room for a read of 1 MiB.
inline constexpr std::size_t max_received_message = (1 << 20) + 4096;

struct ServerFacts {
    std::string address;
    std::uint16_t port = 0;
    std::string called_name;  // the NetBIOS name that it answered to; empty over direct TCP

    Dialect dialect = Dialect::nt;
    std::uint32_t capabilities = 0;  // none in the LANMAN dialects
    std::size_t max_buffer = 0;      // the longest message that it takes, large writes aside
    std::size_t max_requests = 1;    // MaxMpxCount
    bool user_level = true;          // otherwise passwords belong to shares
    bool encrypts_passwords = true;
    bool can_sign = false;
    bool requires_signing = false;
    ZoneBias zone{};
    Duration clock_offset{};  // the server's clock minus ours
    std::string domain;

    // The rest is known after a login.
    std::string login;  // such as "NTLMv2 in NTLMSSP", "Kerberos" or "anonymous"
    bool guest = false;
    bool signing = false;
    std::string native_os;
    std::string native_lan_manager;

    [[nodiscard]] bool has(Capability capability) const {
        return (capabilities & static_cast<std::uint32_t>(capability)) != 0;
    }
    // With one request at a time, an open that breaks our own oplock would block the flush that it
    // waits for. Ask for no oplock then.
    [[nodiscard]] bool oplocks_are_safe() const { return max_requests > 1; }
};

struct TreeFacts {
    std::string service;      // "A:" for a disk, "IPC", "LPT1:"
    std::string file_system;  // such as "NTFS"; may be empty
    bool in_dfs = false;
};

}  // namespace cifsfuse::proto
