// Making a hole in a file.
#pragma once

#include "cache/file/file_change.h"

namespace cifsfuse::cache {

// The range then reads as zeros, and the file keeps its size. Yields the bytes that have changed.
Task<ByteRange> punch_hole(FileChange& change, ByteRange range);

}  // namespace cifsfuse::cache
