#include "proto/smb2/session/handshake.h"

#include "proto/api/times.h"

namespace cifsfuse::proto::smb2 {

Task<ConnectionPtr> Handshake::negotiate(Dialed dialed, DialectRange dialects, Duration limit) {
    return make_offer(std::move(dialed), dialects, 0, limit);
}

// MS-SMB2 3.2.5.2. A server that has only SMB 2.0.2 settles on it at once.
Task<ConnectionPtr> Handshake::go_on(Dialed dialed, Slice answer, Duration limit) {
    const Reply reply = Reply::take_from(answer);
    const DialectRange all{Dialect::smb202, Dialect::smb311};
    if (is_wildcard(reply)) co_return co_await make_offer(std::move(dialed), all, 1, limit);
    const DialectRange oldest{Dialect::smb202, Dialect::smb202};
    co_return accept(std::move(dialed), {.facts = decode_negotiate(reply, oldest, wall_clock()),
                                         .credits = {dialer_.settings().max_credits,
                                                     reply.header().credits, MessageId{1}}});
}

Task<ConnectionPtr> Handshake::make_offer(Dialed dialed, DialectRange dialects,
                                          std::uint64_t message_id, Duration limit) {
    const Offer offer{dialects, client_, login_.require_signing, dialer_.server()};
    Writer request;
    negotiate_request(offer).write(request, {.credits = 1, .id = MessageId{message_id}});
    PreauthHash preauth;
    preauth.add(request.view());
    Slice answer = co_await exchange_on(*dialed.stream, request.take(), limit);
    if (!is_smb2(answer.view()))
        throw Error(EPROTONOSUPPORT, "it does not answer in SMB2", Cause::no_dialect);
    preauth.add(answer.view());
    const Reply reply = Reply::take_from(answer);
    const Credits credits(dialer_.settings().max_credits, reply.header().credits,
                          MessageId{message_id + 1});
    co_return accept(std::move(dialed),
                     {decode_negotiate(reply, dialects, wall_clock()), offer, preauth, credits});
}

ConnectionPtr Handshake::accept(Dialed dialed, Negotiated negotiated) const {
    dialer_.describe(dialed, negotiated.facts);
    negotiated.facts.max_requests = dialer_.settings().max_credits;
    return std::make_shared<Smb2Connection>(std::move(dialed.stream), std::move(negotiated),
                                            dialer_.code_page(), memory_);
}

}  // namespace cifsfuse::proto::smb2
