// Asks a server for its shares.
#pragma once

#include <memory>
#include <vector>

#include "proto/api/entries.h"
#include "proto/session/session.h"

namespace cifsfuse::proto {

// Through srvsvc or, failing that, RAP, which leaves out names of more than 12 characters. Sorted.
Task<std::vector<ShareEntry>> enumerate_shares(std::shared_ptr<Session> session);

}  // namespace cifsfuse::proto
