// Chooses the dialect of a session. Nothing outside this folder names one.
#pragma once

#include "proto/session/ipc.h"
#include "proto/share/backend.h"

namespace cifsfuse::proto {

// As Session::connect and Session::probe.
Task<std::shared_ptr<Session>> open_session(std::string server, ServerSettings settings);
Task<ConnectionPtr> probe_connection(std::string server, ServerSettings settings);

// Connects the tree, and whatever else the dialect agrees on for a share.
Task<std::unique_ptr<share::Backend>> connect_backend(share::ShareTarget target);

[[nodiscard]] bool has_pipes(const Session& session);
[[nodiscard]] std::unique_ptr<Ipc> make_ipc(Tree& tree, Generation generation);

}  // namespace cifsfuse::proto
