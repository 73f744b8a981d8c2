// What a login is made of in every dialect, and what its refusal means for the user.
#pragma once

#include <functional>

#include "proto/auth/kerberos.h"
#include "proto/auth/ntlmssp.h"
#include "proto/session/facts.h"
#include "proto/wire/status.h"

namespace cifsfuse::proto {

struct LoginPlan {
    const Login& login;
    Credentials account;  // anonymous without a user
    std::string workstation;
    std::shared_ptr<KerberosLogin> ticket;  // with sec=krb5
    std::string target_name;                // for NTLMSSP; may be empty
    std::function<void()> on_target_named;  // as that is sent
};

// Answers the NTLMSSP challenge in a server's token, and notes the names that it gives.
[[nodiscard]] ntlmssp::Authentication answer_challenge(const LoginPlan& plan, ByteView token,
                                                       ServerFacts& server,
                                                       const TextCodec& code_page);
// That answer in SPNEGO.
[[nodiscard]] Bytes wrapped(const ntlmssp::Authentication& answer);

// For a login that gave no key, although one side wants signing or encryption. Throws unless that
// is excused.
void check_keyless_login(const LoginPlan& plan, const ServerFacts& server);

[[nodiscard]] bool says_wrong_password(Status status);
[[nodiscard]] bool says_denied(Status status);
[[nodiscard]] Error denial(Status status, const std::string& message, Cause cause);
[[nodiscard]] Error login_refusal(Status status, Security security);
[[nodiscard]] Error tree_refusal(Status status, const ServerFacts& server);

}  // namespace cifsfuse::proto
