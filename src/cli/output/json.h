// What --json prints, and what a daemon sends to `status`. It is all ASCII, so no text from a
// server can steer a terminal.
#pragma once

#include "cli/status/status.h"

namespace cifsfuse::cli {

[[nodiscard]] std::string to_json(const std::vector<proto::ShareEntry>& shares);
[[nodiscard]] std::string to_json(const std::vector<proto::ServerEntry>& servers);
[[nodiscard]] std::string to_json(const std::vector<proto::FileTime>& snapshots);
[[nodiscard]] std::string to_json(const std::vector<MountStatus>& mounts);
[[nodiscard]] std::string to_json(const MountStatus& mount);

[[nodiscard]] std::optional<MountStatus> status_from_json(std::string_view text);

}  // namespace cifsfuse::cli
