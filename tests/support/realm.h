// A real Kerberos KDC on loopback. This program and those that it starts use it from then on.
#pragma once

#include "support/server.h"

namespace cifsfuse::test {

class Realm {
public:
    static constexpr const char* server_name = "nas.example.test";

    Realm();

    // Lines for the smb.conf of the server with that name.
    [[nodiscard]] std::string samba_settings() const;
    // Gets root a ticket, which goes into `home() / "tickets_0"`.
    void kinit(const std::string& lifetime) const;
    [[nodiscard]] const Folder& home() const { return home_; }

private:
    Folder home_ = scratch_folder();
    std::unique_ptr<Process> kdc_;
};

}  // namespace cifsfuse::test
