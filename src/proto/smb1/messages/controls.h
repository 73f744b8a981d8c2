// File system controls: snapshots, server-side copy and reparse points.
#pragma once

#include "proto/fscc/controls.h"
#include "proto/smb1/messages/subcommands.h"

namespace cifsfuse::proto::smb1::commands {

// MS-SMB 2.2.7.2.2.1. Asking for none is the probe that makes Windows refresh its list.
Transaction enumerate_snapshots(Fid fid, std::size_t count);
SnapshotList decode_snapshots(const TransactionReply& reply);

// MS-SMB 2.2.7.2.2.2.
Transaction request_resume_key(Fid source);
Bytes decode_resume_key(const TransactionReply& reply);

// MS-SMB 2.2.7.2.1. `range` is within the limit for a request.
Transaction copy_chunks(Fid target, ByteView key, ByteRange range, std::uint64_t offset,
                        CopyLimits limits);
// The bytes copied. A copy that ran out of time or of source succeeds with what it did.
std::uint64_t decode_copy_chunks(const TransactionReply& reply, std::uint64_t asked);

// MS-FSCC 2.1.2.4.
Transaction get_reparse_point(Fid fid);
// A symbolic link's target as the server spells it, or nothing for another kind of reparse point.
std::optional<std::string> decode_symlink(const TransactionReply& reply);

}  // namespace cifsfuse::proto::smb1::commands
