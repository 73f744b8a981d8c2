// Samba and a relay that together pose as another kind of server.
//
// The Windows personalities follow the behaviour notes of [MS-CIFS] and [MS-SMB]. They were never
// compared with a running Windows. They fail the test when the client sends what the real server
// would punish.
#pragma once

#include <string>
#include <vector>

#include "support/files.h"
#include "support/relay/exchange.h"

namespace cifsfuse::test {

using Quirks = std::vector<Quirk>;

// The default is Samba as it is, behind a relay that alters nothing.
struct Personality {
    std::string global;        // for smb.conf
    std::string share;         // for the share's section
    std::string options;       // what a user would have to mount it with
    std::string netbios_name;  // see Relay
    std::function<Quirks(const Folder& disk)> quirks;
};

// Its share's password is user_password. It takes any user name.
[[nodiscard]] Personality windows_98();
[[nodiscard]] Personality windows_nt4();
[[nodiscard]] Personality windows_xp();
// It copies on the server and has symbolic links. For snapshots, add shadow_copy2 to `share`.
[[nodiscard]] Personality windows_2008_r2();

// Makes a file on the server's disk that windows_2008_r2() presents as a symbolic link. The target
// is as Windows stores it, such as `..\dir\file` or `\??\C:\file`.
void make_windows_symlink(const std::string& path, const std::string& target);

// Samba agreeing to just that dialect: "LANMAN1.0", "LM1.2X002" (which is 2.0) or "LANMAN2.1".
[[nodiscard]] Personality samba_with_dialect(const std::string& dialect);
// A router's USB disk: all of odd_servers.h that can be worked around, at once.
[[nodiscard]] Personality odd_router();

// Adds extended attributes and streams. The share's usual folder is in memory, where older kernels
// keep no user attributes.
[[nodiscard]] Personality with_attribute_store(Personality personality);

// Each has its part of old_servers.h.
[[nodiscard]] Personality samba_3_0();
[[nodiscard]] Personality jfileserver();
[[nodiscard]] Personality windows_95();

}  // namespace cifsfuse::test
