// SOURCE on the command line: //server/share/folder, the same with backslashes, or an smb:// URL.
#pragma once

#include <cstdint>

#include "cli/options/identity.h"
#include "proto/api/settings.h"

namespace cifsfuse::cli {

struct Source {
    proto::Location location;
    std::optional<std::uint16_t> port;
    Identity identity;
};

// Throws UsageError, whose text never holds a password.
[[nodiscard]] Source parse_source(std::string_view text);

// The same, but also server[/share], for a command whose operand cannot be a local path.
[[nodiscard]] Source parse_server(std::string_view text);

// //server/share/folder, as far as the location goes.
[[nodiscard]] std::string unc_of(const proto::Location& location);

}  // namespace cifsfuse::cli
