#include "proto/smb2/session/framer.h"

namespace cifsfuse::proto::smb2 {

namespace {

using Protection = Exchange::Protection;

// ksmbd leaves these replies unprotected. Their credits count, an ECHO's shows that the server is
// alive, and a refused acknowledgement ends caching. None carries data, so a forged one can do no
// more than dropping a break can.
bool may_be_unprotected(Command command) {
    return command == Command::echo || command == Command::oplock_break;
}

}  // namespace

void Framer::set_key(const Smb2Facts& server, ByteView login_key) {
    const SessionKeys keys = derive_keys(server, login_key, preauth_.value());
    signer_.emplace(server.signing_algorithm, keys.signing);
    if (server.can_encrypt) sealer_.emplace(server.agreed_cipher, session_, keys);
}

void Framer::verify(const Reply& reply) const {
    if (!signer_.value().verify(reply))
        throw Error(EBADMSG, "a reply's signature is wrong", Cause::malformed);
}

void Framer::set_encrypted(TreeId tree, bool encrypted) {
    if (encrypted) {
        encrypted_trees_.insert(tree);
    } else {
        encrypted_trees_.erase(tree);
    }
}

Protection Framer::protection_for(const Exchange& exchange) const {
    if (encrypts_all_ || encrypted_trees_.contains(exchange.tree)) return Protection::encryption;
    return signer_ && (signs_all_ || exchange.options.always_sign) ? Protection::signature
                                                                   : Protection::none;
}

Framer::Frame Framer::frame(std::span<const std::pair<const Request*, Header>> requests,
                            Protection protection) {
    constexpr std::size_t alignment = 8;
    Frame frame;
    for (std::size_t i = 0; i < requests.size(); ++i) {
        auto [request, header] = requests[i];
        const bool last = i + 1 == requests.size();
        header.command = request->command;
        header.session = session_;
        if (i > 0) header.flags |= header_flag::related;
        if (!last) header.next = (request->size() + alignment - 1) / alignment * alignment;
        if (protection == Protection::signature) header.flags |= header_flag::is_signed;
        Writer out;
        request->write(out, header);
        if (last) {
            frame.payload = request->payload;
        } else {
            out.append(request->payload.view()).align(alignment);
        }
        Bytes part = out.take();
        if (protection == Protection::signature) {
            std::ranges::copy(signer_.value().signature(header, part, frame.payload.view()),
                              part.begin() + signature_offset);
        }
        if (request->command == Command::session_setup && !signer_) preauth_.add(part);
        frame.head.insert(frame.head.end(), part.begin(), part.end());
    }
    if (protection != Protection::encryption) return frame;
    return {{}, sealer_.value().seal(frame.head, frame.payload.view())};
}

bool Framer::unwrap(Slice& frame) const {
    if (!Sealer::is_sealed(frame.view())) return false;
    if (!sealer_) throw malformed("it is encrypted, and there is no key");
    frame = sealer_->unseal(frame.view());
    return true;
}

// What counts is how the request went out, never what the reply says of itself.
void Framer::check(const Reply& reply, bool was_encrypted, Protection protection) {
    const Header& header = reply.header();
    if (was_encrypted) {
        const bool related = (header.flags & header_flag::related) != 0;
        if (header.session != session_ && !related)
            throw malformed("it belongs to another session");
    } else if (reply.is_interim() || may_be_unprotected(header.command)) {
        return;
    } else if (protection == Protection::encryption) {
        throw Error(EBADMSG, "a reply is not encrypted", Cause::malformed);
    } else if (protection == Protection::signature) {
        verify(reply);
    }
    if (reply.status() == Status::more_processing_required && !signer_) preauth_.add(reply.bytes());
}

}  // namespace cifsfuse::proto::smb2
