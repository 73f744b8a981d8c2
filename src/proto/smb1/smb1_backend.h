#pragma once

#include "proto/share/backend.h"

namespace cifsfuse::proto::smb1 {

// Connects the tree and agrees on the Unix extensions. The session speaks SMB1.
Task<std::unique_ptr<share::Backend>> connect_backend(share::ShareTarget target);

}  // namespace cifsfuse::proto::smb1
