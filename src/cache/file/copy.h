// copy_file_range(2), on the server. EOPNOTSUPP leaves the copy to the kernel.
#pragma once

#include "cache/file/file_change.h"

namespace cifsfuse::cache {

// The server has all of `range` of the source. Yields the bytes of the target that have changed.
Task<ByteRange> copy_range(ServerHandle& source, ByteRange range, FileChange& target,
                           std::uint64_t offset);

// After a copy the kernel throws away the target's pages, even dirty ones that the copy only
// touches. Throws EOPNOTSUPP if there may be such, so that it reads and writes instead.
void check_edges(const Node& target, const Descriptors& descriptors, ByteRange range);

}  // namespace cifsfuse::cache
