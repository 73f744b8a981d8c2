// A server's shares: as a list, and as a catalog.
#pragma once

#include <memory>
#include <vector>

#include "proto/connect/session_pool.h"

namespace cifsfuse::proto {

// Through srvsvc or, failing that, RAP, which leaves out names of more than 12 characters. Sorted.
Task<std::vector<ShareEntry>> enumerate_shares(std::shared_ptr<Session> session);

// Asks as the user and, if that is denied, anonymously.
Task<std::vector<ShareEntry>> list_shares_of(SessionPool& pool, Host host);

// Logs in and reads the list. If the server keeps that to itself, listing the catalog fails, but
// its shares can be entered by name. The pool must outlive the catalog.
Task<std::shared_ptr<Share>> open_share_catalog(SessionPool& pool, Host host);

}  // namespace cifsfuse::proto
