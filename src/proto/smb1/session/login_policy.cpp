#include "proto/smb1/session/login_policy.h"

#include <fmt/format.h>

#include "proto/auth/crypto.h"
#include "proto/auth/ntlmssp.h"
#include "proto/session/login_plan.h"

namespace cifsfuse::proto::smb1 {

namespace {

bool allows_lanman(Security security) {
    return security == Security::lanman || security == Security::plain;
}

Error needs_weaker(const std::string& message) {
    return {EACCES, message, Cause::needs_weaker};
}

SecretBytes signing_key(const ntlm::ChallengeAnswer& answer) {
    SecretBytes key = answer.session_key;
    key.insert(key.end(), answer.response.begin(), answer.response.end());
    return key;
}

PasswordProof proof_of(const ntlm::ChallengeAnswer& oem, const ntlm::ChallengeAnswer& unicode,
                       std::string kind) {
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

bool refuses_kind_of_login(Status status) {
    return status == Status::invalid_parameter || status == Status::not_supported;
}

// A server that does not take what was sent may only say that the password is wrong.
std::string security_hint(Security tried, Status refusal, const Smb1Facts& server) {
    const auto other = security_to_try(tried, refusal, server);
    if (!other) return "";
    const bool too_old = *other == Security::ntlm || *other == Security::lanman;
    return fmt::format("; if it is right, the server may {} this kind of login: try sec={}",
                       too_old ? "be too old for" : "have turned off", name_of(*other));
}

// DOS error codes have no better way to say it than a denial, and nor has a share's password.
bool blames_password(Status status, const Smb1Facts& server) {
    return says_wrong_password(status) ||
           (says_denied(status) && (!server.has(Capability::nt_status) || !server.user_level));
}

}  // namespace

std::optional<Security> security_to_try(Security tried, Status refusal, const Smb1Facts& server) {
    if (refusal == Status::ntlm_blocked) return Security::krb5;
    if (!blames_password(refusal, server) && !refuses_kind_of_login(refusal)) return std::nullopt;
    if (!server.encrypts_passwords || server.dialect != Dialect::nt) return std::nullopt;
    // Windows 9x has the NT dialect without the NT commands, and knows only LAN Manager's scheme.
    if (!server.has(Capability::nt_smbs)) {
        return allows_lanman(tried) ? std::nullopt : std::optional(Security::lanman);
    }
    const bool extended = server.has(Capability::extended_security);
    // Extended security has sent NTLMv2 whatever was asked for, so the password is to blame.
    if (extended && !refuses_kind_of_login(refusal)) return std::nullopt;
    switch (tried) {
        case Security::ntlmssp:
            return extended ? Security::ntlmv2 : Security::ntlm;
        case Security::ntlmv2:
            return Security::ntlm;
        case Security::ntlm:
            return extended ? Security::lanman : Security::ntlmssp;
        case Security::lanman:
        case Security::plain:
        case Security::krb5:
            return Security::ntlmssp;
        case Security::none:
            break;
    }
    return std::nullopt;
}

PasswordProof prove_password(Security security, const Credentials& account,
                             const Negotiated& server, const TextCodec& code_page) {
    if (!server.challenge) return plaintext(security, account.password, code_page);
    const bool nt = server.facts.dialect == Dialect::nt;
    if (allows_lanman(security) || (!nt && account.password.empty())) {
        const ntlm::ChallengeAnswer lm = ntlm::lm(account.password, code_page, *server.challenge);
        return proof_of(lm, nt ? ntlm::v1(account.password, *server.challenge) : lm, "LANMAN");
    }
    if (!nt) {
        throw needs_weaker(
            "the server knows only the weak LAN Manager password scheme; if the network is "
            "trusted, allow that with sec=lanman");
    }
    if (security == Security::ntlm) {
        const ntlm::ChallengeAnswer answer = ntlm::v1(account.password, *server.challenge);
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

Error login_failure(Status status, Security security, const Smb1Facts& server) {
    if (security == Security::krb5 && says_wrong_password(status))
        return login_refusal(status, security);
    if (blames_password(status, server)) {
        return denial(status,
                      describe(Status::logon_failure) + security_hint(security, status, server),
                      Cause::login_rejected);
    }
    if (refuses_kind_of_login(status)) {
        const auto other = security_to_try(security, status, server);
        const std::string advice =
            other ? fmt::format("try sec={}", name_of(*other)) : "check username= and domain=";
        return denial(status, "the server does not take this kind of login; " + advice,
                      Cause::other);
    }
    return login_refusal(status, security);
}

Error tree_connect_failure(Status status, Security security, const Smb1Facts& server,
                           bool sent_password) {
    if (!server.user_level && blames_password(status, server)) {
        // No password looks the same under every sec=.
        if (!sent_password)
            return denial(status, "this share needs a password", Cause::login_rejected);
        return denial(status,
                      "wrong password for this share" + security_hint(security, status, server),
                      Cause::login_rejected);
    }
    return tree_refusal(status, server);
}

}  // namespace cifsfuse::proto::smb1
