#pragma once

#include "cache/file/file.h"

namespace cifsfuse::cache {

// As copy_file_range(2), on the server. EOPNOTSUPP leaves the copy to the kernel.
Task<std::uint64_t> copy_range(File& source, ByteRange range, File& target, std::uint64_t offset,
                               Caller& caller);

}  // namespace cifsfuse::cache
