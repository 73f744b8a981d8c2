// Credentials files, as people and their editors save them.
#pragma once

#include <vector>

#include "cli/passwords/credentials_lines.h"

namespace cifsfuse::cli {

struct CredentialsFile {
    Identity identity;
    std::vector<std::string> warnings;  // none quotes the file, where any text may be a password
};

// Both throw UsageError.
[[nodiscard]] CredentialsFile parse_credentials(std::string_view bytes, Elsewhere elsewhere = {});
[[nodiscard]] CredentialsFile read_credentials(const std::string& path, Elsewhere elsewhere = {});

// The first line of a file that holds only a password, in any encoding that the above accept.
[[nodiscard]] Secret password_line(std::string_view bytes);

}  // namespace cifsfuse::cli
