// What a server reports of changes in a watched folder (MS-FSCC 2.7.1).
#pragma once

#include "proto/api/share.h"

namespace cifsfuse::proto::fscc {

struct ChangeRecord {
    Change::Kind kind;
    std::string path;  // from the watched directory, as the server spells it
};

// Nothing if a name cannot be read.
std::optional<std::vector<ChangeRecord>> decode_change_records(ByteView data);

}  // namespace cifsfuse::proto::fscc
