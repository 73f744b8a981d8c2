#include "support/personalities/dialects.h"

namespace cifsfuse::test {

Personality samba_on(const std::string& protocol, Personality base) {
    base.global += "\nserver min protocol = " + protocol + "\nserver max protocol = " + protocol;
    // Or the client would dial a second time, to look for the Unix extensions of SMB1.
    base.options += base.options.empty() ? "nounix" : ",nounix";
    return base;
}

Personality samba_2_0_2() {
    return samba_on("SMB2_02");
}

Personality samba_2_1() {
    return samba_on("SMB2_10");
}

Personality samba_3_1_1() {
    return samba_on("SMB3_11");
}

Personality samba_sealed() {
    return samba_on("SMB3_11", {.global = "server smb encrypt = required"});
}

void PrintTo(const NamedServer& server, std::ostream* stream) {
    *stream << server.name;
}

Personality DialectTest::server(const Personality& more) {
    Personality personality = GetParam().personality();
    personality.global += '\n' + more.global;
    personality.share += '\n' + more.share;
    return personality;
}

bool DialectTest::is_smb1() {
    return !contains(server().global, "max protocol = SMB");
}

}  // namespace cifsfuse::test
