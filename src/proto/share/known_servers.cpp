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
            .expands_rename_targets = is_early};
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

// An SMB2 server does not give its name or version. MS-SMB2 3.3.5.19 has every watch reach
// subfolders, and any disk may hold twins. Whether resizing reserves is checked each time.
constexpr ServerProfile smb2_profile(bool is_samba) {
    return {.reports_all_changes = true,
            .resizing_reserves = !is_samba,
            .freezes_open_times = is_samba,
            .holds_case_twins = true,
            .grants_by_unix_mode = is_samba};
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
    if (!is_smb1(server.dialect)) return smb2_profile(server.native_lan_manager == "Samba");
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
