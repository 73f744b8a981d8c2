// The data of file system controls: snapshots, server-side copy, holes and reparse points.
#pragma once

#include "proto/api/share.h"

namespace cifsfuse::proto::fscc {

namespace control_code {
inline constexpr std::uint32_t get_reparse_point = 0x0009'00A8;
inline constexpr std::uint32_t enumerate_snapshots = 0x0014'4064;
inline constexpr std::uint32_t request_resume_key = 0x0014'0078;
inline constexpr std::uint32_t copy_chunks = 0x0014'40F2;
inline constexpr std::uint32_t copy_chunks_write_only = 0x0014'80F2;
inline constexpr std::uint32_t set_sparse = 0x0009'00C4;
inline constexpr std::uint32_t set_zero_data = 0x0009'80C8;
inline constexpr std::uint32_t query_allocated_ranges = 0x0009'40CF;
inline constexpr std::uint32_t pipe_transceive = 0x0011'C017;
inline constexpr std::uint32_t get_dfs_referrals = 0x0006'0194;
inline constexpr std::uint32_t request_resiliency = 0x0014'01D4;
inline constexpr std::uint32_t validate_negotiate = 0x0014'0204;
}  // namespace control_code

struct SnapshotList {
    std::size_t total = 0;
    std::size_t returned = 0;
    std::vector<FileTime> times;  // of the tokens that make sense
};

// The bytes that a list of so many takes.
std::size_t room_for_snapshots(std::size_t count);
SnapshotList decode_snapshot_array(ByteView data);

// Windows' defaults.
struct CopyLimits {
    std::uint64_t chunk = 1 << 20;
    std::uint64_t request = 16 << 20;

    bool operator==(const CopyLimits&) const = default;
};

// The key by which a copy names its source.
Bytes decode_copy_key(ByteView data);
// `range` is within the limit for a request.
Bytes encode_copy_chunks(ByteView key, ByteRange range, std::uint64_t offset, CopyLimits limits);
std::uint64_t decode_bytes_copied(ByteView data, std::uint64_t asked);

// What comes with INVALID_PARAMETER if a copy asked for too much. Nothing if it makes no sense.
std::optional<CopyLimits> decode_copy_limits(ByteView data);

// The first range within `asked` that may hold data, in the answer to query_allocated_ranges.
std::optional<ByteRange> decode_first_allocated(ByteView data, ByteRange asked);

[[nodiscard]] bool may_be_symlink_tag(std::uint32_t reparse_tag);
// The target of a Windows, NFS or WSL link (MS-FSCC 2.1.2) as the server spells it, or nothing for
// another kind of reparse point.
std::optional<std::string> decode_reparse_point(ByteView data);

}  // namespace cifsfuse::proto::fscc
