// What the server lets a client cache, and how it takes that back (MS-SMB2 2.2.23 and 2.2.24).
#pragma once

#include "proto/smb2/messages/message.h"

namespace cifsfuse::proto::smb2 {

using share::Break;
using share::Grant;
using share::LeaseKey;

[[nodiscard]] Caching from_lease_state(std::uint32_t state);
[[nodiscard]] Caching from_oplock_level(std::uint8_t level);
[[nodiscard]] std::uint32_t lease_state(Caching rights);
[[nodiscard]] std::uint8_t oplock_level(Caching rights);
[[nodiscard]] bool has_write_bit(std::uint32_t state);

[[nodiscard]] Break decode_break(const Reply& message);
[[nodiscard]] Request acknowledgement(const Grant& kept, Fid fid);

}  // namespace cifsfuse::proto::smb2
