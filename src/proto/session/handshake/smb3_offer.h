// Whether a server has the encryption of SMB3. One that requires it tells an SMB1 client only
// "access denied", so this decides whether encryption can be the cause.
#pragma once

#include "proto/base/loop.h"
#include "proto/session/transport/stream.h"

namespace cifsfuse::proto {

// Asks on a new connection, and sends no credentials. False if no answer says so within `limit`.
Task<bool> offers_smb3_encryption(Stream& stream, Duration limit);

}  // namespace cifsfuse::proto
