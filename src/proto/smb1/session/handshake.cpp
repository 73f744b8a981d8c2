#include "proto/smb1/session/handshake.h"

namespace cifsfuse::proto::smb1 {

namespace {

std::uint16_t flags2_for(const Smb1Facts& facts, const TextCodec& text, bool insist_on_signing) {
    using namespace header_flag2;
    std::uint16_t flags = 0;
    if (facts.dialect != Dialect::lanman1) flags |= long_names | knows_eas;
    if (facts.dialect == Dialect::nt) flags |= is_long_name;
    if (facts.has(Capability::nt_status)) flags |= nt_status;
    if (facts.has(Capability::extended_security)) flags |= extended_security;
    if (text.unicode()) flags |= unicode;
    if (insist_on_signing || facts.requires_signing) flags |= signature;
    // MS-SMB 3.2.4.2.4. Only the login is meant to have it, and other requests ignore it.
    if (insist_on_signing && facts.has(Capability::extended_security)) flags |= signature_required;
    return flags;
}

// Newer servers refuse a login without it, and Samba 4.17 accepts one but then fails to sign.
// Trying again with it is a step up, never down.
bool asks_for_extended_security(const Error& failure) {
    return status_of(failure) == Status::invalid_parameter || failure.code() == EBADMSG;
}

}  // namespace

Handshake::Handshake(const Dialer& dialer, const Login& login)
    : dialer_(dialer),
      login_(login),
      extended_security_(login.security == Security::ntlmssp || login.security == Security::krb5 ||
                         login.security == Security::none) {}

Bytes Handshake::offer(OfferSmb2 smb2) const {
    using namespace header_flag2;
    // A server that goes on in SMB2 counts this as message 0.
    Header header{.flags = header_flag::case_insensitive | header_flag::canonical_paths,
                  .flags2 = long_names | knows_eas | is_long_name | nt_status,
                  .mid = Mid{0}};
    if (dialer_.settings().unicode) header.flags2 |= unicode;
    if (extended_security_) header.flags2 |= extended_security;
    if (login_.require_signing) header.flags2 |= signature;
    return negotiate_request(smb2).finish(header);
}

ConnectionPtr Handshake::accept(Dialed dialed, Slice answer) const {
    const Reply reply(std::move(answer));
    if (reply.header().command != Command::negotiate) throw malformed("it answers another command");
    const auto connection =
        std::make_shared<Smb1Connection>(std::move(dialed.stream), dialer_.code_page());
    connection->server = decode_negotiate(reply, dialer_.code_page(), wall_clock());
    Smb1Facts& facts = connection->server.facts;
    dialer_.describe(dialed, facts);
    if (dialer_.settings().unicode && facts.has(Capability::unicode)) connection->use_unicode();
    connection->set_flags2(flags2_for(facts, connection->text(), login_.require_signing));
    connection->set_limits(facts.max_requests, facts.max_buffer);
    return connection;
}

bool Handshake::steps_up_after(const Error& failure) {
    return asks_for_extended_security(failure) && !std::exchange(extended_security_, true);
}

}  // namespace cifsfuse::proto::smb1
