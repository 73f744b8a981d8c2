// The size of a share, and the room left on it.
#pragma once

#include "proto/api/file_info.h"
#include "proto/smb1/messages/subcommands.h"

namespace cifsfuse::proto::smb1::commands {

// MS-CIFS 2.2.2.3.2.
enum class VolumeLevel : std::uint16_t {
    allocation = 0x0001,
    size = 0x0103,
    unix_capabilities = 0x0200,
    posix = 0x0201,
    full_size = 1007,  // MS-FSCC FileFsFullSizeInformation, which minds the user's quota
};

Transaction query_volume(VolumeLevel level);
Space decode_space(VolumeLevel level, const TransactionReply& reply);

// MS-CIFS 2.2.4.57.
Space decode_query_information_disk(const Reply& reply);

}  // namespace cifsfuse::proto::smb1::commands
