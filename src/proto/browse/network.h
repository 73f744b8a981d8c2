// The servers on the local network: as a list, and as a catalog.
#pragma once

#include <memory>
#include <vector>

#include "proto/connect/session_pool.h"

namespace cifsfuse::proto {

// Those that answer NetBIOS, WS-Discovery or DNS-SD, and those on the master browsers' lists. Each
// machine is there once. Sorted by name.
Task<std::vector<ServerEntry>> discover_servers(const ClientSettings& settings);

// Sends nothing until it is used. The pool must outlive the catalog.
[[nodiscard]] std::shared_ptr<Share> make_server_catalog(SessionPool& pool);

}  // namespace cifsfuse::proto
