// Making holes in a file, and finding them.
#pragma once

#include "cache/file/file.h"

namespace cifsfuse::cache {

// The range then reads as zeros. The file keeps its size.
Task<> punch_hole(File& file, proto::ByteRange range, Caller& caller);

enum class Seek : bool { data, hole };
// As lseek(2). Where the server cannot tell, the whole file is data.
Task<std::uint64_t> seek(File& file, std::uint64_t offset, Seek what);

}  // namespace cifsfuse::cache
