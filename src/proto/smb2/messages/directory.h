// QUERY_DIRECTORY and CHANGE_NOTIFY (MS-SMB2 2.2.33 to 2.2.36).
#pragma once

#include "proto/fscc/information.h"
#include "proto/share/backend.h"
#include "proto/smb2/messages/info.h"

namespace cifsfuse::proto::smb2 {

// The next page of the names that match.
[[nodiscard]] Request query_directory(fscc::DirectoryClass kind, std::string_view pattern,
                                      std::size_t room);
// Adds its entries to the page. Only a reply without entries ends a listing.
void decode_directory(const Reply& reply, fscc::DirectoryClass kind, share::DirectoryPage& page);

// For the folder and all below it.
[[nodiscard]] Request change_notify(std::size_t room);
// Nothing if the changes were too many to tell.
[[nodiscard]] std::optional<std::vector<fscc::ChangeRecord>> decode_change_notify(
    const Reply& reply);

}  // namespace cifsfuse::proto::smb2
