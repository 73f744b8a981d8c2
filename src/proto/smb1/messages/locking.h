// LOCKING_ANDX (MS-CIFS 2.2.4.32): one range a request, and never waiting.
#pragma once

#include "proto/api/share.h"
#include "proto/smb1/messages/io.h"

namespace cifsfuse::proto::smb1::commands {

// With narrow offsets a range is cut short at 4 GiB. One that starts later is ENOLCK.
Request lock(Fid fid, ByteRange range, LockKind kind, Offsets offsets);
Request unlock(Fid fid, ByteRange range, Offsets offsets);
// The server does not answer it.
Request release_oplock(Fid fid, Caching level);

}  // namespace cifsfuse::proto::smb1::commands
