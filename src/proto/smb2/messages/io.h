// READ, WRITE, FLUSH, LOCK and IOCTL (MS-SMB2 2.2.17 to 2.2.22, 2.2.26, 2.2.31 and 2.2.32).
#pragma once

#include "proto/smb2/messages/message.h"

namespace cifsfuse::proto::smb2 {

[[nodiscard]] Request read_request(std::uint64_t offset, std::size_t length);
// Empty at the end of the file.
[[nodiscard]] Slice decode_read(const Reply& reply, std::size_t asked);

[[nodiscard]] Request write_request(std::uint64_t offset, Slice data);
[[nodiscard]] std::size_t decode_write(const Reply& reply, std::size_t sent);

[[nodiscard]] Request flush_request();
// It never waits. Without a kind it unlocks.
[[nodiscard]] Request lock_request(ByteRange range, std::optional<LockKind> kind);

[[nodiscard]] Request control_request(std::uint32_t code, Bytes input, std::size_t room);
// The output, or as much of it as there was room for.
[[nodiscard]] Slice decode_control(const Reply& reply);
// The same whatever the status, since some failures come with output too.
[[nodiscard]] Slice any_control_output(const Reply& reply);

}  // namespace cifsfuse::proto::smb2
