// Named pipes and DFS referrals over SMB2.
#pragma once

#include "proto/session/ipc.h"
#include "proto/session/tree.h"

namespace cifsfuse::proto::smb2 {

// The tree is that of IPC$, and must outlive the result.
[[nodiscard]] std::unique_ptr<Ipc> make_ipc(Tree& tree, Generation generation);

}  // namespace cifsfuse::proto::smb2
