// The data of file system controls: snapshots, server-side copy and reparse points.
#pragma once

#include "proto/api/share.h"

namespace cifsfuse::proto::fscc {

namespace control_code {
inline constexpr std::uint32_t get_reparse_point = 0x0009'00A8;
inline constexpr std::uint32_t enumerate_snapshots = 0x0014'4064;
inline constexpr std::uint32_t request_resume_key = 0x0014'0078;
inline constexpr std::uint32_t copy_chunks = 0x0014'40F2;
}  // namespace control_code

struct SnapshotList {
    std::size_t total = 0;
    std::size_t returned = 0;
    std::vector<FileTime> times;  // of the tokens that make sense
};

SnapshotList decode_snapshot_array(ByteView data);

// Windows' defaults.
struct CopyLimits {
    std::uint64_t chunk = 1 << 20;
    std::uint64_t request = 16 << 20;
};

// The key by which a copy names its source.
Bytes decode_copy_key(ByteView data);
// `range` is within the limit for a request.
Bytes encode_copy_chunks(ByteView key, ByteRange range, std::uint64_t offset, CopyLimits limits);
std::uint64_t decode_bytes_copied(ByteView data, std::uint64_t asked);

// MS-FSCC 2.1.2.4: a symbolic link's target as the server spells it, or nothing for another kind.
std::optional<std::string> decode_reparse_point(ByteView data);

}  // namespace cifsfuse::proto::fscc
