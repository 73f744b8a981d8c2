#include "proto/session/facts.h"

#include <array>

namespace cifsfuse::proto {

std::string_view name_of(Dialect dialect) {
    switch (dialect) {
        case Dialect::lanman1:
            return "LANMAN 1.0";
        case Dialect::lanman2:
            return "LANMAN 2.0";
        case Dialect::lanman21:
            return "LANMAN 2.1";
        case Dialect::nt:
            break;
    }
    return "NT LM 0.12";
}

std::string_view name_of(Security security) {
    static constexpr std::array<std::string_view, 7> values{"ntlmssp", "ntlmv2", "ntlm", "lanman",
                                                            "plain",   "krb5",   "none"};
    return values.at(static_cast<std::size_t>(security));
}

}  // namespace cifsfuse::proto
