// The parts that the personalities are made of.
#pragma once

#include "support/personalities/personality.h"

namespace cifsfuse::test {

struct Offer {
    std::uint32_t capabilities = 0;
    std::size_t max_buffer = 4356;
    std::size_t max_requests = 50;
};

// Announces the offer in place of Samba's, without signing, and flags whatever exceeds it.
[[nodiscard]] Quirk offering(const Offer& offer);

// Flags what no Windows forgives.
[[nodiscard]] Quirks windows_offences();
// Flags what only the NT line, from NT 4 to Server 2025, does not forgive.
[[nodiscard]] Quirks nt_line_offences();

// The user logs in with anything; the tree connect carries the password. Samba needs
// `lanman auth` or `ntlm auth`, and the offer must lack extended security.
[[nodiscard]] Quirk share_level_security();

// Ends searches as NT does, and flags the misuse of one.
[[nodiscard]] Quirk nt_searches();

// `request_limit` bytes of a request are copied before it stops with a time-out.
[[nodiscard]] Quirk server_side_copy(const Folder& disk, std::size_t request_limit = SIZE_MAX);
[[nodiscard]] Quirk windows_snapshots();
[[nodiscard]] Quirk windows_symlinks(const Folder& disk);

[[nodiscard]] Quirks operator+(Quirks first, const Quirks& second);

}  // namespace cifsfuse::test
