#pragma once

#include "proto/session/ipc.h"
#include "proto/session/tree.h"

namespace cifsfuse::proto::smb1 {

// The tree is that of IPC$, and must outlive the result.
[[nodiscard]] std::unique_ptr<Ipc> make_ipc(Tree& tree, Generation generation);
// Servers from before NT have no RPC.
[[nodiscard]] bool has_pipes(const Session& session);

}  // namespace cifsfuse::proto::smb1
