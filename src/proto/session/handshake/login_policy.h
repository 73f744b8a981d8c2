// What may be sent to which server, and what to tell the user when it will not do. Nothing weaker
// than NTLMv2 leaves here unless `sec=` asks for it.
#pragma once

#include "proto/session/handshake/setup_messages.h"

namespace cifsfuse::proto {

// The login to suggest once a server has refused `tried`, if there is one that it may take.
[[nodiscard]] std::optional<Security> security_to_try(Security tried, Status refusal,
                                                      const ServerFacts& server);

// Throws Cause::needs_weaker, naming the option, if the server takes only what `security` forbids.
[[nodiscard]] PasswordProof prove_password(Security security, const Credentials& account,
                                           const Negotiated& server, const TextCodec& code_page);

// For the one field of a tree connect. Empty unless passwords belong to shares.
[[nodiscard]] SecretBytes share_password(Security security, const Credentials& account,
                                         const Negotiated& server, const TextCodec& code_page);

[[nodiscard]] Error login_failure(Status status, Security security, const ServerFacts& server);
[[nodiscard]] Error tree_connect_failure(Status status, Security security,
                                         const ServerFacts& server, bool sent_password);

// Whether the same attempt may succeed later, as when the server is starting or busy.
[[nodiscard]] bool may_pass(const Error& failure);

// The same error, with the step in front.
[[nodiscard]] Error failed_step(const std::string& step, const Error& error);

}  // namespace cifsfuse::proto
