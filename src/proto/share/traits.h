// What follows from a server's announcements: how large a request may be, and what to leave
// untried.
#pragma once

#include "proto/session/facts.h"
#include "proto/share.h"
#include "proto/share/features.h"
#include "proto/share/names.h"

namespace cifsfuse::proto::share {

// The data that fits in the server's buffer.
[[nodiscard]] std::size_t small_io_size(const ServerFacts& server);

// `unix_capabilities` are those agreed on, if the Unix extensions are in use.
[[nodiscard]] ShareTraits choose_traits(const ServerFacts& server, const ShareSettings& settings,
                                        std::optional<std::uint64_t> unix_capabilities);
[[nodiscard]] NameSyntax choose_syntax(const ServerFacts& server,
                                       std::optional<std::uint64_t> unix_capabilities);
void rule_out_features(Features& features, const ServerFacts& server, const ShareSettings& settings,
                       std::optional<std::uint64_t> unix_capabilities);

}  // namespace cifsfuse::proto::share
