// Whether a server has the encryption of SMB3. One that requires it tells an SMB1 client only
// "access denied", so this decides whether encryption can be the cause.
#pragma once

#include "base/loop.h"
#include "proto/net/stream.h"

namespace cifsfuse::proto::smb1 {

// Asks on a new connection, and sends no credentials. False if no answer says so within `limit`.
Task<bool> offers_smb3_encryption(Stream& stream, Duration limit);

}  // namespace cifsfuse::proto::smb1
