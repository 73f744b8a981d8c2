// fallocate(2). SMB has no request for it that servers honour, so mostly it means writing zeros.
// They must not fall on another machine's write, so that is kept out of each range in turn: by our
// oplock, or else by a lock. Where locks bar no write, the call fails with EOPNOTSUPP instead.
#pragma once

#include "cache/file/file_change.h"

namespace cifsfuse::cache {

// Gives every byte of the range its space on the server, or fails and leaves the size as it was,
// unless another machine has written there meanwhile.
Task<> reserve(FileChange& change, ByteRange range);

}  // namespace cifsfuse::cache
