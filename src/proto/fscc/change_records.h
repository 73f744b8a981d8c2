// What a server reports of changes in a watched folder (MS-FSCC 2.7.1).
#pragma once

#include "proto/api/share.h"

namespace cifsfuse::proto::fscc {

// Names, attributes, size, write and creation times, EAs and security: not mere reading.
inline constexpr std::uint32_t change_filter = 0x01DF;

struct ChangeRecord {
    Change::Kind kind;
    std::string path;  // from the watched directory, as the server spells it
};

// Nothing if a name cannot be read.
std::optional<std::vector<ChangeRecord>> decode_change_records(ByteView data);

}  // namespace cifsfuse::proto::fscc
