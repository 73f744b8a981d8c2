// What is learnt of a server by connecting, logging in and connecting to a share.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "base/loop.h"
#include "proto/api/settings.h"

namespace cifsfuse::proto {

// Such as "NT LM 0.12".
[[nodiscard]] std::string_view name_of(Dialect dialect);
// The value of vers= that selects it.
[[nodiscard]] std::string_view version_of(Dialect dialect);

// A longer message from a server ends the connection. It leaves room for a read of 1 MiB.
inline constexpr std::size_t max_received_message = (1 << 20) + 4096;

struct ServerFacts {
    std::string address;
    std::uint16_t port = 0;
    std::string called_name;  // the NetBIOS name that it answered to; empty over direct TCP

    Dialect dialect = Dialect::nt;
    std::vector<std::string> capabilities;  // in words, such as "large files"
    std::array<std::uint8_t, 16> guid{};    // from SMB2 on
    bool has_dfs = false;
    bool has_leases = false;
    bool extended_security = false;  // it takes SPNEGO
    std::size_t max_buffer = 0;      // the longest message that it takes, large writes aside
    std::size_t max_requests = 1;    // SMB1's MaxMpxCount, or the most credits that we use
    bool user_level = true;          // otherwise passwords belong to shares
    bool encrypts_passwords = true;
    bool can_sign = false;
    bool requires_signing = false;
    bool can_encrypt = false;
    bool has_unix_extensions = false;
    Duration clock_offset{};  // the server's clock minus ours
    std::string domain;

    // The rest is known after a login.
    std::string login;          // such as "NTLMv2 in NTLMSSP", "Kerberos" or "anonymous"
    std::string computer_name;  // as an NTLMSSP login gives it; empty after any other
    bool guest = false;
    bool signing = false;
    std::string cipher;  // such as "AES-128-GCM", once the session or a share on it is encrypted
    std::string native_os;
    std::string native_lan_manager;

    void set_clock(std::optional<FileTime> server_time, FileTime now);

    // With one request at a time, an open that breaks our own oplock would block the flush that it
    // waits for. Ask for no oplock then.
    [[nodiscard]] bool oplocks_are_safe() const { return max_requests > 1; }
};

struct SessionCounters {
    std::uint64_t reconnects = 0;
    std::uint64_t requests = 0;
    std::uint64_t bytes_sent = 0;
    std::uint64_t bytes_received = 0;
    Duration round_trip{};
};

struct TreeFacts {
    std::string service;      // "A:" for a disk, "IPC", "LPT1:"
    std::string file_system;  // such as "NTFS"; may be empty
    bool in_dfs = false;
};

}  // namespace cifsfuse::proto
