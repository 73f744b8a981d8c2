// Finds out what a server is and whether a login works, on connections of their own.
#pragma once

#include "proto/client.h"

namespace cifsfuse::proto {

// See Client::probe and Client::check_login.
Task<ProbeReport> probe_server(Location location, ClientSettings settings,
                               Client::TryLogin try_login);
Task<> verify_login(Location location, ClientSettings settings);

}  // namespace cifsfuse::proto
