// The size of a share, the room left on it, and its serial number.
#pragma once

#include "proto/api/file_info.h"
#include "proto/fscc/information.h"
#include "proto/smb1/messages/subcommands.h"

namespace cifsfuse::proto::smb1::commands {

// MS-CIFS 2.2.2.3.2.
enum class VolumeLevel : std::uint16_t {
    allocation = 0x0001,
    label = 0x0002,
    nt_label = 0x0102,
    size = 0x0103,
    unix_capabilities = 0x0200,
    posix = 0x0201,
    full_size = 1007,  // MS-FSCC FileFsFullSizeInformation, which minds the user's quota
};

Transaction query_volume(VolumeLevel level);
Space decode_space(VolumeLevel level, const TransactionReply& reply);
// Of either level with a label (MS-CIFS 2.2.8.2.2 and 2.2.8.2.3).
fscc::VolumeSerial decode_serial(VolumeLevel level, const TransactionReply& reply);

// MS-CIFS 2.2.4.57.
Space decode_query_information_disk(const Reply& reply);

}  // namespace cifsfuse::proto::smb1::commands
