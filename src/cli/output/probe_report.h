#pragma once

#include "cli/passwords/login.h"
#include "proto/client.h"

namespace cifsfuse::cli {

// What was learnt of the server, then the command and the fstab line that mount it. `user` is whom
// the probe spoke for, and empty for a guest.
[[nodiscard]] std::string probe_text(const proto::ProbeReport& report, const Request& request,
                                     const std::string& user);

}  // namespace cifsfuse::cli
