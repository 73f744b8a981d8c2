#include "proto/smb1/session/smb1_connection.h"

#include <fmt/format.h>

#include "proto/smb1/session/login.h"
#include "proto/smb1/session/login_policy.h"

namespace cifsfuse::proto::smb1 {

namespace {

// Windows 9x checks the name in the path against its own.
std::string name_in_path(const std::string& server, const Smb1Facts& facts) {
    const bool named = !facts.called_name.empty() && !facts.called_name.starts_with('*') &&
                       !facts.has(Capability::nt_smbs);
    return named ? facts.called_name : server;
}

}  // namespace

bool session_ended(Status status, Security security) {
    // Before Windows 8, a handle is what an expired Kerberos session is said to lack.
    const bool kerberos = security == Security::krb5;
    return status == Status::bad_uid || status == Status::user_session_deleted ||
           status == Status::network_session_expired ||
           (kerberos && status == Status::invalid_handle);
}

std::optional<Security> Smb1Connection::security_to_try(Security tried, Status refusal) const {
    return smb1::security_to_try(tried, refusal, server.facts);
}

Task<GrantedTree> Smb1Connection::connect_tree(TreeRequest request) {
    const SecretBytes password =
        share_password(request.security, request.credentials, server, code_page_);
    const std::string name = name_in_path(request.server, server.facts);
    const Reply reply = co_await ask_by_name_or_address(name, request.share, password);
    if (session_ended(reply.status(), request.security)) {
        close(to_error(Status::network_session_expired));
    } else if (!reply.ok()) {
        throw tree_connect_failure(reply.status(), request.security, server.facts,
                                   !password.empty());
    }
    if (!is_open()) throw link_lost(Delivery::not_run);
    GrantedTree granted{static_cast<TreeId>(reply.header().tid), decode_tree_connect(reply, text_)};
    co_return granted;
}

// If the asker has gone by the time that the tree is granted, it is given back.
Task<Reply> Smb1Connection::ask_for_tree(Request request) {
    const auto exchange = std::make_shared<Exchange>(std::move(request), Tid::none);
    exchange->owner = weak_from_this();
    exchange->options.on_abandoned = [this](const Reply& late) {
        if (late.ok()) send_unattended(Request(Command::tree_disconnect), late.header().tid);
    };
    co_await perform(exchange);
    co_return exchange->reply.value();
}

// Windows 2000 to 2008 R2 refuse a name that is not their own, such as a DNS alias, but take their
// address. A missing share is not asked for again: by address it could be another of that name.
Task<Reply> Smb1Connection::ask_by_name_or_address(std::string name, std::string share,
                                                   SecretBytes password) {
    for (;;) {
        const std::string path = fmt::format(R"(\\{}\{})", name, share);
        Request request = tree_connect_request(text_, path, password);
        Reply reply = co_await ask_for_tree(std::move(request));
        const std::string& address = server.facts.address;
        if (reply.status() != Status::duplicate_name || name == address) co_return reply;
        name = address;
    }
}

void Smb1Connection::disconnect_tree(TreeId tree) {
    send_unattended(Request(Command::tree_disconnect), static_cast<Tid>(tree));
}

Task<> Smb1Connection::renew_login(KerberosLogin& ticket) {
    return log_in_again(*this, ticket);
}

Task<> Smb1Connection::log_off() {
    Request logoff(Command::logoff_andx);
    logoff.andx_words();
    co_await call(std::move(logoff));
}

}  // namespace cifsfuse::proto::smb1
