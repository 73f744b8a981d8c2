#include "proto/session/handshake/login_policy.h"

#include "proto/auth/crypto.h"
#include "proto/auth/ntlmssp.h"

namespace cifsfuse::proto {

namespace {

bool allows_lanman(Security security) {
    return security == Security::lanman || security == Security::plain;
}

Error needs_weaker(const std::string& message) {
    return {EACCES, message, Cause::needs_weaker};
}

SecretBytes signing_key(const ntlm::Answer& answer) {
    SecretBytes key = answer.session_key;
    key.insert(key.end(), answer.response.begin(), answer.response.end());
    return key;
}

PasswordProof proof_of(const ntlm::Answer& oem, const ntlm::Answer& unicode, std::string kind) {
    return {oem.response, unicode.response, std::move(kind), signing_key(oem),
            signing_key(unicode)};
}

PasswordProof plaintext(Security security, const Secret& password, const TextCodec& code_page) {
    if (security != Security::plain && !password.empty()) {
        throw needs_weaker(
            "the server takes only unencrypted passwords; if the network is trusted, allow that "
            "with sec=plain");
    }
    // In the 8-bit field: NT cannot take it in Unicode.
    SecretBytes text = crypto::conceal(code_page.encode(password.reveal()));
    text.push_back(0);
    return {.oem = text, .kind = "plaintext"};
}

// A server that is too old for what was sent can only say that the password is wrong.
std::string weaker_hint(Security security, const ServerFacts& server) {
    if (allows_lanman(security) || security == Security::krb5 || !server.encrypts_passwords) {
        return "";
    }
    if (security == Security::ntlm) {
        return "; if it is right, try without sec=ntlm, or for Windows 9x with sec=lanman";
    }
    if (server.has(Capability::extended_security)) return "";
    return server.has(Capability::nt_smbs) ? "; if it is right, the server may be too old for "
                                             "NTLMv2: try sec=ntlm, then sec=lanman"
                                           : "; if it is right, the server may be too old for "
                                             "NTLMv2: try sec=lanman, or sec=ntlm";
}

Error with_status(Status status, const std::string& message, Cause cause) {
    return {EACCES, message, cause, static_cast<std::uint32_t>(status)};
}

bool says_wrong_password(Status status) {
    return status == Status::logon_failure || status == Status::wrong_password;
}

}  // namespace

PasswordProof prove_password(Security security, const Credentials& account,
                             const Negotiated& server, const TextCodec& code_page) {
    if (!server.challenge) return plaintext(security, account.password, code_page);
    const bool nt = server.facts.dialect == Dialect::nt;
    if (allows_lanman(security) || (!nt && account.password.empty())) {
        const ntlm::Answer lm = ntlm::lm(account.password, code_page, *server.challenge);
        return proof_of(lm, nt ? ntlm::v1(account.password, *server.challenge) : lm, "LANMAN");
    }
    if (!nt) {
        throw needs_weaker(
            "the server knows only the weak LAN Manager password scheme; if the network is "
            "trusted, allow that with sec=lanman");
    }
    if (security == Security::ntlm) {
        const ntlm::Answer answer = ntlm::v1(account.password, *server.challenge);
        return proof_of(answer, answer, "NTLM");
    }
    const FileTime time = wall_clock() + std::chrono::floor<Ticks>(server.facts.clock_offset);
    const auto inputs =
        ntlm::fresh_inputs(*server.challenge, time, ntlmssp::target_info_for(server.facts.domain));
    return proof_of(ntlm::lm_v2(account, inputs), ntlm::v2(account, inputs), "NTLMv2");
}

SecretBytes share_password(Security security, const Credentials& account, const Negotiated& server,
                           const TextCodec& code_page) {
    if (server.facts.user_level || security == Security::none || account.password.empty()) {
        return {};
    }
    PasswordProof proof = prove_password(security, account, server, code_page);
    return allows_lanman(security) ? std::move(proof.oem) : std::move(proof.unicode);
}

Error login_failure(Status status, Security security, const ServerFacts& server) {
    if (security == Security::krb5 && says_wrong_password(status)) {
        return with_status(
            status, "the server refused the Kerberos ticket; check its keytab and both clocks",
            Cause::login_rejected);
    }
    // DOS error codes have no better way to say it.
    const bool denied = status == Status::access_denied || status == Status::network_access_denied;
    if (says_wrong_password(status) || (denied && !server.has(Capability::nt_status))) {
        return with_status(status, describe(Status::logon_failure) + weaker_hint(security, server),
                           Cause::login_rejected);
    }
    if (denied) {
        return with_status(status,
                           "access denied: the account is not allowed, or the server requires the "
                           "encryption of SMB3 (use mount -t cifs)",
                           Cause::login_rejected);
    }
    if (status == Status::invalid_parameter) {
        return with_status(
            status, "the server does not take this kind of login; try another sec=", Cause::other);
    }
    return to_error(status);
}

Error tree_connect_failure(Status status, Security security, const ServerFacts& server) {
    const bool denied = status == Status::access_denied || status == Status::network_access_denied;
    if (!server.user_level && (denied || says_wrong_password(status))) {
        return with_status(status, "wrong password for this share" + weaker_hint(security, server),
                           Cause::login_rejected);
    }
    if (denied || says_wrong_password(status)) {
        return with_status(status,
                           server.guest ? "access denied to guests; give a user name and password"
                                        : "access denied: this user may not use the share, or it "
                                          "requires the encryption of SMB3 (use mount -t cifs)",
                           Cause::other);
    }
    Error error = to_error(status);
    if (error.cause() == Cause::no_such_share || error.code() == ENOENT) {
        return {ENOENT, "no such share; `cifsfuse shares` lists them", Cause::no_such_share,
                error.status()};
    }
    return error;
}

bool may_pass(const Error& failure) {
    return failure.cause() == Cause::unreachable || failure.cause() == Cause::name_not_found ||
           failure.code() == EAGAIN || failure.code() == EUSERS || failure.code() == EHOSTUNREACH;
}

Error failed_step(const std::string& step, const Error& error) {
    return {error.code(), step + ": " + error.what(), error.cause(), error.status()};
}

}  // namespace cifsfuse::proto
