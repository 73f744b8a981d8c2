#include "proto/api/settings.h"

#include <array>

namespace cifsfuse::proto {

std::string_view name_of(Security security) {
    static constexpr std::array<std::string_view, 7> values{"ntlmssp", "ntlmv2", "ntlm", "lanman",
                                                            "plain",   "krb5",   "none"};
    return values.at(static_cast<std::size_t>(security));
}

}  // namespace cifsfuse::proto
