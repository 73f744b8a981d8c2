// What the user chooses about reaching a server and using its shares.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "base/loop.h"
#include "base/secret.h"
#include "base/text.h"
#include "proto/api/file_info.h"

namespace cifsfuse::proto {

// With no share it names all of a server's shares; with no server either, the local network.
struct Location {
    std::string server;
    std::string share;
    Path folder;
};

// Oldest first. SMB3 is the later dialects of SMB2, and shares its messages.
enum class Dialect : std::uint8_t {
    lanman1,
    lanman2,
    lanman21,
    nt,
    smb202,
    smb210,
    smb300,
    smb302,
    smb311
};

[[nodiscard]] constexpr bool is_smb1(Dialect dialect) {
    return dialect <= Dialect::nt;
}

struct DialectRange {
    Dialect lowest = Dialect::lanman1;
    Dialect highest = Dialect::smb311;

    [[nodiscard]] bool has(Dialect dialect) const {
        return lowest <= dialect && dialect <= highest;
    }
    bool operator==(const DialectRange&) const = default;
};

// The values of `sec=`, without the `i` that requires signing.
enum class Security : std::uint8_t { ntlmssp, ntlmv2, ntlm, lanman, plain, krb5, none };

[[nodiscard]] constexpr bool is_weaker_than_ntlmv2(Security security) {
    return security == Security::ntlm || security == Security::lanman ||
           security == Security::plain;
}

[[nodiscard]] std::string_view name_of(Security security);

struct Credentials {
    std::string user;  // empty for a guest
    std::string domain;
    Secret password;
    // The older kind of login that the user has allowed for this server, with this password.
    std::optional<Security> consent;

    bool operator==(const Credentials&) const = default;
    // False for a guest, whether named so or not named at all.
    [[nodiscard]] bool names_a_user() const { return !user.empty() && upper_case(user) != "GUEST"; }
};

struct Login {
    Security security = Security::ntlmssp;
    bool require_signing = false;
    bool require_encryption = false;  // seal
    bool domain_from_server = false;  // domainauto
    Credentials credentials;
    // What messages call the user instead of the name, if that is not to be shown.
    std::string user_label;
    std::optional<Secret> second_password;
    std::optional<std::uint32_t> ticket_owner;  // cruid
    // Reads the credentials file again after a rejection. Called on the keepalive thread.
    std::function<std::optional<Credentials>()> reload;

    [[nodiscard]] std::string shown(const std::string& user) const {
        return user_label.empty() ? user : user_label;
    }
};

struct ServerSettings {
    Login login;
    DialectRange dialects;  // vers=
    // Whether SMB1 is chosen over later dialects where it has the Unix extensions.
    bool prefers_unix_extensions = true;
    std::size_t max_credits = 1024;  // enough for the most that the pacer keeps in flight
    std::optional<std::uint16_t> port;
    std::string address;         // ip=: used instead of resolving the name
    std::string listed_address;  // where a survey found it, which settles a clash of local names
    std::string source_address;  // srcaddr=
    std::string server_netbios_name;
    std::string client_netbios_name;
    std::string code_page = "850";
    bool unicode = true;
    Duration echo_interval = 60s;
    std::optional<Duration> timeout = 30s;  // none with `hard`
    // Hears, once for each password, that a server has stopped taking it.
    std::function<void(const std::string& server)> on_password_refused;
    Duration retry{};  // how long to keep trying the first connection
};

enum class NameMapping : std::uint8_t { posix, sfu, none };  // mapposix, mapchars, neither

struct ShareSettings {
    NameMapping mapping = NameMapping::posix;
    bool unix_extensions = true;
    bool posix_paths = true;
    bool ignore_case = false;
    bool mandatory_locks = false;  // forcemandatorylock
    bool mf_symlinks = false;
    bool dfs = true;
    bool server_ids = true;  // serverino
    std::optional<FileTime> snapshot;
    std::optional<std::size_t> read_size;
    std::optional<std::size_t> write_size;
    Duration handle_timeout{};  // how long the server keeps a handle in an outage; 0 lets it choose
    bool resilient_handles = false;
};

struct ClientSettings {
    ServerSettings server;
    ShareSettings share;
    // The stored credentials for a host found by browsing. It may block: call it off the loop.
    std::function<std::optional<Credentials>(const std::string& host)> stored_credentials;
};

}  // namespace cifsfuse::proto
