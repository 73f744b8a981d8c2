#include "proto/share/known_servers.h"

#include <array>
#include <charconv>
#include <climits>

namespace cifsfuse::proto::share {

namespace {

using Version = std::array<unsigned, 3>;

struct KnownServer {
    std::string ServerFacts::*field;  // as the server describes itself after a login
    std::string_view prefix;
    Version first;  // the versions, as they follow the prefix
    Version last;
    ServerProfile profile;
};

constexpr Version latest{UINT_MAX};

constexpr ServerProfile samba_profile(Version version) {
    const bool is_early = version < Version{3, 0, 25};
    return {.reports_all_changes = !is_early,
            .resumes_full_pages = true,
            .takes_larger_transfers = true,
            .freezes_open_times = true,
            .keeps_set_times = true,
            .holds_case_twins = true,
            .takes_exact_case = true,
            .grants_by_unix_mode = true,
            .changes_links_in_place = version >= Version{4},
            .expands_rename_targets = is_early,
            .makes_serial_of_names = true};
}

constexpr KnownServer samba(Version first, Version last) {
    return {&ServerFacts::native_lan_manager, "Samba", first, last, samba_profile(first)};
}

// The first row that fits counts. Samba comes before Windows, whose name it gives as its system's.
constexpr std::array known_servers{
    // Seen on 4.17.
    samba({4}, latest),
    // Seen on 3.6.6.
    samba({3, 2, 0}, latest),
    // Seen on 3.0.37, the last of its line. Recursive watches came with 3.0.25.
    samba({3, 0, 25}, {3, 0, 37}),
    // Seen on 2.2.12 and 3.0.24: a watch covers one folder, and its reports name nothing.
    samba({}, latest),
    // From MS-CIFS 2.2.7.4 (WatchTree, and the buffer between requests) and MS-FSA's rules for
    // FileEndOfFileInformation and FileBasicInformation. Not seen live.
    KnownServer{&ServerFacts::native_os,
                "Windows",
                {},
                latest,
                {.reports_all_changes = true,
                 .resumes_full_pages = true,
                 .resizing_reserves = true,
                 .enforces_locks = true,
                 .keeps_set_times = true}},
};

// Samba fills its GUID with its NetBIOS name, where others have a random one.
bool has_sambas_guid(const ServerFacts& server) {
    const auto& guid = server.guid;
    const auto is_text = [](std::uint8_t byte) { return byte >= ' ' && byte <= '~'; };
    const auto* const end = std::find_if_not(guid.begin(), guid.end(), is_text);
    return end != guid.begin() && end != guid.end() &&
           std::count(end, guid.end(), 0) == guid.end() - end;
}

// An SMB2 server does not give its name or version. MS-SMB2 3.3.5.19 has every watch reach
// subfolders, and any disk may hold twins. Whether resizing reserves is checked each time.
ServerProfile smb2_profile(const ServerFacts& server) {
    const bool is_samba = has_sambas_guid(server);
    // Nothing tells it from other servers without leases. It reports a file's size as its
    // allocation, holes or not.
    const bool may_be_impacket = !server.has_leases && !is_samba;
    return {.software = is_samba ? "Samba" : "",
            .reports_all_changes = true,
            .resizing_reserves = !is_samba && !may_be_impacket,
            .freezes_open_times = is_samba,
            .holds_case_twins = true,
            .replaces_files = true,
            .grants_by_unix_mode = is_samba,
            .makes_serial_of_names = is_samba,
            .strands_durable_handles = is_samba,
            .may_remove_full_folders = may_be_impacket,
            .may_choke_on_names = may_be_impacket};
}

// The first dotted number in the text, or zeros.
Version version_in(std::string_view text) {
    Version version{};
    text.remove_prefix(std::min(text.size(), text.find_first_of("0123456789")));
    for (unsigned& part : version) {
        const char* const end = std::from_chars(text.begin(), text.end(), part).ptr;
        text.remove_prefix(end - text.begin());
        if (!text.starts_with('.')) break;
        text.remove_prefix(1);
    }
    return version;
}

}  // namespace

ServerProfile profile_of(const ServerFacts& server) {
    if (!is_smb1(server.dialect)) return smb2_profile(server);
    for (const KnownServer& known : known_servers) {
        const std::string_view name = server.*known.field;
        const Version version = version_in(name);
        if (name.starts_with(known.prefix) && version >= known.first && version <= known.last) {
            return known.profile;
        }
    }
    return {};
}

}  // namespace cifsfuse::proto::share
