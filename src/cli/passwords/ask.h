// Asking a person.
#pragma once

#include <optional>
#include <string>

#include "base/secret.h"

namespace cifsfuse::cli {

// On the terminal, else through SSH_ASKPASS, else through systemd's password agent when systemd
// started us. Nothing if there is no way to ask, or no answer.
[[nodiscard]] std::optional<Secret> ask_password(const std::string& question);

// Only on the terminal.
[[nodiscard]] std::optional<std::string> ask_text(const std::string& question);

}  // namespace cifsfuse::cli
