#pragma once

#include "cli/passwords/login.h"
#include "proto/client.h"

namespace cifsfuse::cli {

// What was learnt of the server, then the command and the fstab line that mount it. There are no
// such lines if more than a login keeps it from a share.
[[nodiscard]] std::string probe_text(const proto::ProbeReport& report, const Invocation& invocation,
                                     const proto::Login& login);

}  // namespace cifsfuse::cli
