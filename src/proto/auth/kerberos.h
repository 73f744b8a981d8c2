// A Kerberos login through MIT GSSAPI, where the build has it.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "base/bytes.h"
#include "base/loop.h"
#include "base/secret.h"

namespace cifsfuse::proto {

class KerberosLogin {
public:
    // Gets a ticket for cifs/`host` from the ticket cache of `owner`, or our own. It may block on
    // the KDC, and it turns the calling thread into `owner` for good: give it a thread of its own.
    static std::shared_ptr<KerberosLogin> begin(const std::string& host,
                                                std::optional<std::uint32_t> owner);
    virtual ~KerberosLogin() = default;

    [[nodiscard]] virtual ByteView token() const = 0;
    // How long the ticket had left when it was got.
    [[nodiscard]] virtual Duration lifetime() const = 0;
    // Checks the server's proof that it is who it claims to be, and returns the session key.
    virtual SecretBytes finish(ByteView server_token) = 0;
};

}  // namespace cifsfuse::proto
