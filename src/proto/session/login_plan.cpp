#include "proto/session/login_plan.h"

#include <fmt/format.h>

#include "proto/api/times.h"
#include "proto/auth/spnego.h"

namespace cifsfuse::proto {

ntlmssp::Authentication answer_challenge(const LoginPlan& plan, ByteView token, ServerFacts& server,
                                         const TextCodec& code_page) {
    const auto challenge = ntlmssp::decode_challenge(spnego::inner_token(token));
    server.domain = challenge.domain;
    server.computer_name = challenge.computer_name;
    ntlmssp::ClientIdentity identity{plan.account, plan.workstation, plan.target_name};
    if (plan.login.domain_from_server && plan.account.domain.empty()) {
        identity.credentials.domain = server.domain;
    }
    const FileTime server_time = wall_clock() + std::chrono::floor<Ticks>(server.clock_offset);
    if (!plan.target_name.empty() && plan.on_target_named) plan.on_target_named();
    return ntlmssp::authenticate(challenge, identity, code_page, server_time);
}

// MS-SPNG 3.1.5.1: a server that is sent NTLM's MIC insists on SPNEGO's too. The server's own is
// not checked: with one mechanism on offer there is no choice to protect.
Bytes wrapped(const ntlmssp::Authentication& answer) {
    if (!answer.has_mic) return spnego::next_token(answer.message);
    const Bytes list = spnego::mechanism_list(spnego::Mechanism::ntlmssp);
    return spnego::next_token(answer.message, ntlmssp::first_signature(answer, list));
}

// A server that requires signing excuses its guests, who have no key to sign with.
void check_keyless_login(const LoginPlan& plan, const ServerFacts& server) {
    const bool seals = plan.login.require_encryption;
    const char* const protection = seals ? "encryption" : "signing";
    const char* const verb = seals ? "encrypt" : "sign";
    if (server.guest && (plan.ticket || plan.account.names_a_user())) {
        throw Error(EACCES,
                    fmt::format("{} is required, but the server took this user for a guest, who "
                                "cannot {}; check the user name and password",
                                protection, verb),
                    Cause::login_rejected);
    }
    if (seals || plan.login.require_signing) {
        throw Error(EACCES, fmt::format("{} is required, but this login has no key to {} with; log "
                                        "in with username=NAME and a password",
                                        protection, verb));
    }
}

bool says_wrong_password(Status status) {
    return status == Status::logon_failure || status == Status::wrong_password;
}

bool says_denied(Status status) {
    return status == Status::access_denied || status == Status::network_access_denied;
}

Error denial(Status status, const std::string& message, Cause cause) {
    return {EACCES, message, cause, static_cast<std::uint32_t>(status)};
}

Error login_refusal(Status status, Security security) {
    if (security == Security::krb5 && says_wrong_password(status)) {
        return denial(status,
                      "the server refused the Kerberos ticket; check its keytab and both clocks",
                      Cause::login_rejected);
    }
    if (says_denied(status)) {
        return denial(status, "access denied: the account is not allowed", Cause::login_rejected);
    }
    return to_error(status);
}

Error tree_refusal(Status status, const ServerFacts& server) {
    if (says_denied(status) || says_wrong_password(status)) {
        return denial(status,
                      server.guest ? "access denied to guests; give a user name and password"
                                   : "access denied: this user may not use the share",
                      Cause::other);
    }
    Error error = to_error(status);
    if (status == Status::duplicate_name) {
        return {error.code(),
                fmt::format("{}; write its own computer name, and add ip={}", error.what(),
                            server.address),
                error.cause(), error.status()};
    }
    if (error.cause() == Cause::no_such_share || error.code() == ENOENT) {
        return {ENOENT, "no such share; `cifsfuse shares` lists them", Cause::no_such_share,
                error.status()};
    }
    return error;
}

}  // namespace cifsfuse::proto
