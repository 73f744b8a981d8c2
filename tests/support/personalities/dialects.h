// Samba held to one dialect, and a fixture for tests that run on each.
#pragma once

#include <gtest/gtest.h>

#include "support/personalities/personality.h"

namespace cifsfuse::test {

// Only that dialect, by Samba's name for it, such as "SMB3_00". `base` has further settings.
[[nodiscard]] Personality samba_on(const std::string& protocol, Personality base = {});
[[nodiscard]] Personality samba_2_0_2();
[[nodiscard]] Personality samba_2_1();
[[nodiscard]] Personality samba_3_1_1();
// SMB 3.1.1, with encryption required.
[[nodiscard]] Personality samba_sealed();

struct NamedServer {
    const char* name;
    Personality (*personality)();
};
void PrintTo(const NamedServer& server, std::ostream* stream);

inline constexpr NamedServer on_smb1{"Smb1", [] { return Personality{}; }},
    on_smb202{"Smb202", samba_2_0_2}, on_smb21{"Smb21", samba_2_1},
    on_smb311{"Smb311", samba_3_1_1}, on_sealed{"Sealed", samba_sealed};

[[nodiscard]] inline auto each_dialect() {
    return testing::Values(on_smb1, on_smb202, on_smb21, on_smb311, on_sealed);
}
[[nodiscard]] inline auto each_smb2_dialect() {
    return testing::Values(on_smb202, on_smb21, on_sealed);
}
// For slow tests of code that the SMB2 dialects share.
[[nodiscard]] inline auto each_family() {
    return testing::Values(on_smb1, on_sealed);
}

class DialectTest : public testing::TestWithParam<NamedServer> {
protected:
    // The server under test, with further lines for smb.conf.
    [[nodiscard]] static Personality server(const Personality& more = {});
    [[nodiscard]] static bool is_smb1();
};

}  // namespace cifsfuse::test
