#include "proto/smb1/session/login.h"

#include "proto/auth/ntlmssp.h"
#include "proto/auth/spnego.h"
#include "proto/smb1/session/login_policy.h"

namespace cifsfuse::proto::smb1 {

namespace {

// The reply that let us in.
struct Admission {
    Reply reply;
    SetupReply setup;
    SecretBytes signing_key;
    std::string kind;
};

Admission admission(Smb1Connection& connection, Reply reply, Security security, std::string kind) {
    if (!reply.ok()) throw login_failure(reply.status(), security, connection.server.facts);
    connection.set_uid(reply.header().uid);
    SetupReply setup = decode_session_setup(reply, connection.text());
    return {std::move(reply), std::move(setup), {}, std::move(kind)};
}

// A Kerberos ticket can outgrow the server's buffer. It then goes in pieces.
Task<Reply> send_token(Smb1Connection& connection, ByteView token) {
    const std::size_t overhead =
        token_setup_request(connection.server, connection.text(), {}).size() + 1;
    const std::size_t room = connection.server.facts.max_buffer - overhead;
    for (;;) {
        const ByteView piece = token.first(std::min(room, token.size()));
        token = token.subspan(piece.size());
        Request request = token_setup_request(connection.server, connection.text(), piece);
        Reply reply = co_await connection.call(std::move(request));
        if (reply.status() != Status::more_processing_required) co_return reply;
        connection.set_uid(reply.header().uid);
        if (token.empty()) co_return reply;
    }
}

Task<Admission> by_kerberos(Smb1Connection& connection, KerberosLogin& ticket) {
    const Bytes token = spnego::first_token(spnego::Mechanism::kerberos, ticket.token());
    Reply reply = co_await send_token(connection, token);
    Admission result = admission(connection, std::move(reply), Security::krb5, "Kerberos");
    result.signing_key = ticket.finish(spnego::inner_token(result.setup.token));
    constexpr std::size_t least_key = 16;  // MS-CIFS 3.2.5.3
    result.signing_key.resize(std::max(result.signing_key.size(), least_key));
    co_return result;
}

Task<Admission> by_ntlmssp(Smb1Connection& connection, const LoginPlan& plan) {
    Smb1Facts& facts = connection.server.facts;
    // As Windows does: a server that sent no SPNEGO token of its own may not understand one.
    const bool wrap = connection.server.spnego_hint;
    Bytes token = ntlmssp::negotiate_message();
    if (wrap) token = spnego::first_token(spnego::Mechanism::ntlmssp, token);
    Reply reply = co_await send_token(connection, token);
    if (reply.status() != Status::more_processing_required) {
        // Some let anyone in without a challenge.
        Admission early = admission(connection, std::move(reply), plan.login.security, "guest");
        early.setup.guest = true;
        co_return early;
    }

    const SetupReply first = decode_session_setup(reply, connection.text());
    auto answer = answer_challenge(plan, first.token, facts, connection.code_page());
    token = wrap ? wrapped(answer) : answer.message;
    reply = co_await send_token(connection, token);
    Admission result =
        admission(connection, std::move(reply), plan.login.security, "NTLMv2 in NTLMSSP");
    result.signing_key = std::move(answer.session_key);
    co_return result;
}

Task<Admission> by_password(Smb1Connection& connection, const LoginPlan& plan) {
    const Smb1Facts& facts = connection.server.facts;
    Credentials account = plan.account;
    if (plan.login.domain_from_server && account.domain.empty()) account.domain = facts.domain;
    // A share-level server gets the name too, against MS-CIFS 3.2.4.2.4: Samba 3 goes by it to tell
    // whose password the share's is.
    PasswordProof proof{.kind = "share password"};
    if (facts.user_level && !account.user.empty()) {
        proof =
            prove_password(plan.login.security, account, connection.server, connection.code_page());
    }
    Request request = password_setup_request(connection.server, connection.text(), account, proof);
    Reply reply = co_await connection.call(std::move(request));
    Admission result = admission(connection, std::move(reply), plan.login.security, proof.kind);
    result.signing_key = result.setup.used_oem_field ? proof.oem_key : proof.unicode_key;
    co_return result;
}

Task<Admission> authenticate(Smb1Connection& connection, const LoginPlan& plan) {
    if (plan.ticket) return by_kerberos(connection, *plan.ticket);
    if (connection.server.facts.has(Capability::extended_security))
        return by_ntlmssp(connection, plan);
    return by_password(connection, plan);
}

void settle_signing(Smb1Connection& connection, const LoginPlan& plan, Admission& admitted) {
    Smb1Facts& facts = connection.server.facts;
    if (!plan.login.require_signing && !facts.requires_signing) return;
    if (!facts.guest && !admitted.signing_key.empty()) {
        connection.start_signing(std::move(admitted.signing_key), admitted.reply);
        facts.signing = true;
    } else {
        check_keyless_login(plan, facts);
    }
}

}  // namespace

void check_server(const Login& login, const Smb1Facts& server) {
    const bool can_sign = server.can_sign && server.user_level && server.encrypts_passwords;
    if (login.require_signing && !can_sign) {
        throw Error(EOPNOTSUPP,
                    "signing is required, but the server does not offer it; enable it there, or "
                    "drop `sign` or the i of sec=");
    }
    if (login.security == Security::krb5 && !server.has(Capability::extended_security)) {
        throw Error(EOPNOTSUPP, "the server does not offer Kerberos; try without sec=krb5");
    }
}

Task<> log_in(Smb1Connection& connection, const LoginPlan& plan) {
    Admission admitted = co_await authenticate(connection, plan);
    Smb1Facts& facts = connection.server.facts;
    const bool anonymous = facts.user_level && plan.account.user.empty() && !plan.ticket;
    facts.guest = facts.user_level && (anonymous || admitted.setup.guest);
    facts.login = anonymous ? "anonymous" : facts.guest ? "guest" : admitted.kind;
    facts.native_os = admitted.setup.native_os;
    facts.native_lan_manager = admitted.setup.native_lan_manager;
    settle_signing(connection, plan, admitted);
}

Task<> log_in_again(Smb1Connection& connection, KerberosLogin& ticket) {
    // The server refuses what arrives in the middle of a login.
    connection.set_paused(true);
    Result<Admission> renewed = co_await attempt(by_kerberos(connection, ticket));
    connection.set_paused(false);
    renewed.take();
}

}  // namespace cifsfuse::proto::smb1
