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

// The values of `sec=`, without the `i` that requires signing.
enum class Security : std::uint8_t { ntlmssp, ntlmv2, ntlm, lanman, plain, krb5, none };

struct Credentials {
    std::string user;  // empty for a guest
    std::string domain;
    Secret password;

    bool operator==(const Credentials&) const = default;
    // False for a guest, whether named so or not named at all.
    [[nodiscard]] bool names_a_user() const { return !user.empty() && upper_case(user) != "GUEST"; }
};

struct Login {
    Security security = Security::ntlmssp;
    bool require_signing = false;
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
    std::optional<std::uint16_t> port;
    std::string address;         // ip=: used instead of resolving the name
    std::string source_address;  // srcaddr=
    std::string server_netbios_name;
    std::string client_netbios_name;
    std::string code_page = "850";
    bool unicode = true;
    Duration echo_interval = 60s;
    std::optional<Duration> timeout = 30s;  // none with `hard`
    Duration retry{};                       // how long to keep trying the first connection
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
};

struct ClientSettings {
    ServerSettings server;
    ShareSettings share;
    // The stored credentials for a host found by browsing. It may block: call it off the loop.
    std::function<std::optional<Credentials>(const std::string& host)> stored_credentials;
};

}  // namespace cifsfuse::proto
