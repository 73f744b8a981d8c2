#include "proto/smb2/session/smb2_connection.h"

#include "proto/auth/spnego.h"
#include "proto/fscc/controls.h"
#include "proto/smb2/messages/io.h"

namespace cifsfuse::proto::smb2 {

namespace {

// The spellings of NetApp and of servers from before SMB 3.0.
bool says_validation_is_unknown(Status status) {
    return status == Status::file_closed || to_error(status).cause() == Cause::unsupported;
}

}  // namespace

Smb2Connection::Smb2Connection(std::unique_ptr<Stream> stream, Negotiated negotiated,
                               TextCodec code_page, std::shared_ptr<SessionMemory> memory)
    : Multiplexer(std::move(stream), negotiated),
      facts_(std::move(negotiated.facts)),
      unvalidated_(std::move(negotiated.offer)),
      code_page_(std::move(code_page)),
      memory_(std::move(memory)) {}

std::optional<Security> Smb2Connection::security_to_try(Security /*tried*/, Status refusal) const {
    return refusal == Status::ntlm_blocked ? std::optional(Security::krb5) : std::nullopt;
}

Task<Reply> Smb2Connection::send_token(Bytes token) {
    const bool is_first_login = facts_.login.empty();
    Request request = session_setup_request(token, security_mode_,
                                            is_first_login ? memory_->latest : SessionId::none);
    Reply reply = co_await call(std::move(request));
    const bool goes_on = reply.ok() || reply.status() == Status::more_processing_required;
    if (is_first_login && goes_on) framer().set_session(reply.header().session);
    co_return reply;
}

Task<Smb2Connection::Admission> Smb2Connection::by_kerberos(KerberosLogin& ticket) {
    const Reply reply =
        co_await send_token(spnego::first_token(spnego::Mechanism::kerberos, ticket.token()));
    if (!reply.ok()) throw login_refusal(reply.status(), Security::krb5);
    const SetupReply setup = decode_session_setup(reply);
    Admission admitted{reply, ticket.finish(spnego::inner_token(setup.token.view())), "Kerberos"};
    co_return admitted;
}

Task<Smb2Connection::Admission> Smb2Connection::by_ntlmssp(const LoginPlan& plan) {
    Reply reply = co_await send_token(
        spnego::first_token(spnego::Mechanism::ntlmssp, ntlmssp::negotiate_message()));
    SecretBytes key;
    // Some let anyone in without a challenge.
    if (reply.status() == Status::more_processing_required) {
        const SetupReply challenge = decode_session_setup(reply);
        const ntlmssp::Authentication answer =
            answer_challenge(plan, challenge.token.view(), facts_, code_page_);
        key = answer.session_key;
        reply = co_await send_token(wrapped(answer));
    }
    if (!reply.ok()) throw login_refusal(reply.status(), plan.login.security);
    Admission admitted{reply, key, "NTLMv2 in NTLMSSP"};
    co_return admitted;
}

Task<> Smb2Connection::log_in(const LoginPlan& plan) {
    security_mode_ = Offer{.requires_signing = plan.login.require_signing}.security_mode();
    Task<Admission> logging_in = plan.ticket ? by_kerberos(*plan.ticket) : by_ntlmssp(plan);
    const Admission admitted = co_await logging_in;
    const SetupReply setup = decode_session_setup(admitted.reply);
    facts_.guest = setup.guest || admitted.key.empty();
    const bool anonymous = plan.account.user.empty() && !plan.ticket;
    facts_.login = anonymous ? "anonymous" : facts_.guest ? "guest" : admitted.kind;
    protect(plan, admitted, setup.must_encrypt);
    memory_->latest = framer().session();
}

void Smb2Connection::protect(const LoginPlan& plan, const Admission& admitted, bool must_encrypt) {
    const bool signs = plan.login.require_signing || facts_.requires_signing;
    const bool encrypts = plan.login.require_encryption || must_encrypt;
    if (facts_.guest) {
        if (signs || encrypts) check_keyless_login(plan, facts_);
        if (must_encrypt)
            throw Error(EACCES,
                        "the server requires encryption, which a guest cannot use; log in with "
                        "username=NAME and a password");
        return;
    }
    framer().set_key(facts_, admitted.key);
    // In SMB 3.1.1 this signature proves the whole negotiation. Earlier servers may leave it out.
    const bool is_signed = (admitted.reply.header().flags & header_flag::is_signed) != 0;
    if (facts_.dialect == Dialect::smb311 || (signs && is_signed)) framer().verify(admitted.reply);
    facts_.signing = signs;
    if (signs) framer().sign_all();
    if (!encrypts) return;
    if (!framer().can_encrypt()) throw malformed("it requires encryption and has no cipher");
    framer().encrypt_all();
    facts_.cipher = name_of(facts_.agreed_cipher);
}

// The server refuses what arrives in the middle of a login.
Task<> Smb2Connection::while_paused(Task<Admission> login) {
    const Mutex::Guard turn = co_await logging_in_.lock();
    set_paused(true);
    const Admission admitted = co_await login;
    if (decode_session_setup(admitted.reply).guest && !facts_.guest) {
        throw Error(EACCES, "the server now takes this user for a guest", Cause::login_rejected);
    }
    on_logged_in_again();
}

Task<> Smb2Connection::log_in_again(const LoginPlan& plan) {
    return while_paused(plan.ticket ? by_kerberos(*plan.ticket) : by_ntlmssp(plan));
}

Task<> Smb2Connection::renew_login(KerberosLogin& ticket) {
    return while_paused(by_kerberos(ticket));
}

Task<> Smb2Connection::log_off() {
    co_await call(bare_request(Command::logoff));
}

Task<GrantedTree> Smb2Connection::connect_tree(TreeRequest request) {
    // SMB 3.1.1 hangs up on a user's unsigned request for a tree.
    const CallOptions options{.always_sign = facts_.dialect == Dialect::smb311,
                              .subject = request.share};
    const Reply reply =
        co_await call(tree_connect_request(request.server, request.share), TreeId(), options);
    if (!reply.ok()) throw tree_refusal(reply.status(), facts_);
    const TreeReply tree = decode_tree_connect(reply);
    GrantedTree granted{reply.header().tree, tree.facts};
    const std::string name = upper_case(request.share);
    const bool encrypts = tree.must_encrypt || memory_->encrypted_shares.contains(name);
    if (encrypts && !framer().can_encrypt()) {
        disconnect_tree(granted.id);
        throw Error(EACCES,
                    facts_.guest
                        ? "the share requires encryption, which a guest cannot use; give a user "
                          "name and password"
                        : "the share requires encryption, which the server no longer offers");
    }
    framer().set_encrypted(granted.id, encrypts);
    if (encrypts) {
        memory_->encrypted_shares.insert(name);
        facts_.cipher = name_of(facts_.agreed_cipher);
    }
    co_await validate_negotiation(granted.id);
    if (!is_open()) throw link_lost(Delivery::not_run);
    co_return granted;
}

// Before SMB 3.1.1 only this shows whether someone on the way has lowered the dialect or taken
// encryption off the offer. Older servers cannot be relied on to sign a reply unless they sign all.
Task<> Smb2Connection::validate_negotiation(TreeId tree) {
    constexpr std::size_t answer_size = 24;
    const bool applies =
        facts_.dialect < Dialect::smb311 && (facts_.dialect >= Dialect::smb300 || facts_.signing);
    if (!applies || !unvalidated_ || !framer().has_keys()) co_return;
    Request request = control_request(fscc::control_code::validate_negotiate,
                                      encode_validation(*unvalidated_), answer_size);
    const CallOptions options{.always_sign = true};
    Result<Reply> reply = co_await attempt(call(std::move(request), tree, options));
    if (!reply && (is_open() || close_reason().code() != EBADMSG)) reply.take();
    const bool valid = reply && (reply->ok() ? confirms(decode_control(*reply).view(), facts_)
                                             : says_validation_is_unknown(reply->status()));
    if (!valid) {
        const Error tampered(EBADMSG,
                             "the server does not confirm what was negotiated; someone may be "
                             "tampering with the connection",
                             Cause::malformed);
        close(tampered);
        throw Error(tampered);
    }
    unvalidated_.reset();
}

void Smb2Connection::disconnect_tree(TreeId tree) {
    send_unattended(bare_request(Command::tree_disconnect), tree);
}

}  // namespace cifsfuse::proto::smb2
