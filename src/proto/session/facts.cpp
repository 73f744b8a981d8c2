#include "proto/session/facts.h"

#include <algorithm>

namespace cifsfuse::proto {

std::string_view name_of(Dialect dialect) {
    static constexpr std::array<std::string_view, 9> names{"LANMAN 1.0", "LANMAN 2.0", "LANMAN 2.1",
                                                           "NT LM 0.12", "SMB 2.0.2",  "SMB 2.1",
                                                           "SMB 3.0",    "SMB 3.0.2",  "SMB 3.1.1"};
    return names.at(static_cast<std::size_t>(dialect));
}

std::string_view version_of(Dialect dialect) {
    if (is_smb1(dialect)) return "1.0";
    return dialect == Dialect::smb202 ? "2.0" : name_of(dialect).substr(std::size("SMB"));
}

void ServerFacts::set_clock(std::optional<FileTime> server_time, FileTime now) {
    constexpr Ticks limit = std::chrono::years(200);  // a Duration holds little more
    if (server_time) clock_offset = std::clamp(*server_time - now, -limit, limit);
}

}  // namespace cifsfuse::proto
