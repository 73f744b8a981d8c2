// fallocate(2). SMB has no request for it that servers honour, so mostly it means writing zeros.
#pragma once

#include "cache/file/file.h"

namespace cifsfuse::cache {

// Gives every byte of the range its space on the server, or fails and leaves the size as it was.
Task<> reserve(File& file, ByteRange range, const Caller& caller);

}  // namespace cifsfuse::cache
