// What may be sent to which server, and what to tell the user when it will not do. Nothing weaker
// than NTLMv2 leaves here unless `sec=` asks for it.
#pragma once

#include "proto/smb1/messages/setup_messages.h"

namespace cifsfuse::proto::smb1 {

// The login to suggest once a server has refused `tried`, if there is one that it may take.
[[nodiscard]] std::optional<Security> security_to_try(Security tried, Status refusal,
                                                      const Smb1Facts& server);

// Throws Cause::needs_weaker, naming the option, if the server takes only what `security` forbids.
[[nodiscard]] PasswordProof prove_password(Security security, const Credentials& account,
                                           const Negotiated& server, const TextCodec& code_page);

// For the one field of a tree connect. Empty unless passwords belong to shares.
[[nodiscard]] SecretBytes share_password(Security security, const Credentials& account,
                                         const Negotiated& server, const TextCodec& code_page);

[[nodiscard]] Error login_failure(Status status, Security security, const Smb1Facts& server);
[[nodiscard]] Error tree_connect_failure(Status status, Security security, const Smb1Facts& server,
                                         bool sent_password);

}  // namespace cifsfuse::proto::smb1
