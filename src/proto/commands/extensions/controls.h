// File system controls: snapshots, server-side copy and reparse points.
#pragma once

#include "proto/commands/transactions.h"
#include "proto/share.h"

namespace cifsfuse::proto::commands {

// Such as @GMT-2024.03.01-12.00.00.
std::string snapshot_token(FileTime time);

struct SnapshotList {
    std::size_t total = 0;
    std::size_t returned = 0;
    std::vector<FileTime> times;  // of the tokens that make sense
};

// MS-SMB 2.2.7.2.2.1. Asking for none is the probe that makes Windows refresh its list.
Transaction enumerate_snapshots(Fid fid, std::size_t count);
SnapshotList decode_snapshots(const TransactionReply& reply);

// MS-SMB 2.2.7.2.2.2.
Transaction request_resume_key(Fid source);
Bytes decode_resume_key(const TransactionReply& reply);

// Windows' defaults.
struct CopyLimits {
    std::uint64_t chunk = 1 << 20;
    std::uint64_t request = 16 << 20;
};

// MS-SMB 2.2.7.2.1. `range` is within the limit for a request.
Transaction copy_chunks(Fid target, ByteView key, ByteRange range, std::uint64_t offset,
                        CopyLimits limits);
// The bytes copied. A copy that ran out of time or of source succeeds with what it did.
std::uint64_t decode_copy_chunks(const TransactionReply& reply, std::uint64_t asked);

// MS-FSCC 2.1.2.4.
Transaction get_reparse_point(Fid fid);
// A symbolic link's target as the server spells it, or nothing for another kind of reparse point.
std::optional<std::string> decode_symlink(const TransactionReply& reply);

}  // namespace cifsfuse::proto::commands
