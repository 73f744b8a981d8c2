// The server of the README's examples.
#pragma once

#include <string>

#include "support/server.h"

namespace cifsfuse::test {

// Samba, called NAS, on port 445. The user ann may use the shares photos and music, which both show
// disk(). `prefix` is what starts it.
[[nodiscard]] inline SambaSettings nas_at(const std::string& address, const Command& prefix = {}) {
    const Folder home = scratch_folder();
    write_file(home / "users", std::string(user_name) + " = ann\n");
    const std::string copy = std::string("]\ncopy = ") + share_name;
    return {.global =
                "netbios name = NAS\nserver max protocol = SMB3\nlocal master = no\n"
                "interfaces = " +
                address + "/24\nusername map = " + home / "users" +
                "\nnmbd:socket dir = " + home / "nmbd",
            .share = "[photos" + copy + "\n[music" + copy,
            .endpoint = {address, 445},
            .prefix = prefix};
}

}  // namespace cifsfuse::test
