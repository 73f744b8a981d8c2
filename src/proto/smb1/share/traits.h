// What follows from a server's announcements: how large a request may be, and what to leave
// untried.
#pragma once

#include "proto/api/share.h"
#include "proto/share/names.h"
#include "proto/smb1/messages/negotiate.h"
#include "proto/smb1/share/features.h"

namespace cifsfuse::proto::smb1 {

// The data that fits in the server's buffer.
[[nodiscard]] std::size_t small_io_size(const Smb1Facts& server);

// `unix_capabilities` are those agreed on, if the Unix extensions are in use.
[[nodiscard]] ShareTraits choose_traits(const Smb1Facts& server, const ShareSettings& settings,
                                        std::optional<std::uint64_t> unix_capabilities);
[[nodiscard]] share::NameSyntax choose_syntax(const Smb1Facts& server,
                                              std::optional<std::uint64_t> unix_capabilities);
void rule_out_features(share::Features& features, const Smb1Facts& server,
                       const ShareSettings& settings,
                       std::optional<std::uint64_t> unix_capabilities);

}  // namespace cifsfuse::proto::smb1
