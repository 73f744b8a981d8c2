// Finds out what a server is and whether a login works, on connections of their own.
#pragma once

#include "base/task.h"
#include "proto/api/reports.h"
#include "proto/api/settings.h"

namespace cifsfuse::proto {

// See Client::probe, Client::check_login and Client::security_to_try.
Task<ProbeReport> probe_server(Location location, ClientSettings settings, TryLogin try_login);
Task<> verify_login(Location location, ClientSettings settings);
Task<std::optional<Security>> find_other_security(std::string server, ServerSettings settings,
                                                  Error failure);

}  // namespace cifsfuse::proto
