// A share over SMB2 or SMB3.
#pragma once

#include "proto/share/backend.h"

namespace cifsfuse::proto::smb2 {

Task<std::unique_ptr<share::Backend>> connect_backend(share::ShareTarget target);

}  // namespace cifsfuse::proto::smb2
