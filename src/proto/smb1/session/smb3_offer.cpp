#include "proto/smb1/session/smb3_offer.h"

#include "base/waiting.h"
#include "proto/smb1/messages/negotiate.h"

namespace cifsfuse::proto::smb1 {

namespace {

constexpr std::string_view smb2_magic = "\xFESMB";
constexpr std::size_t smb2_header_size = 64;
constexpr std::uint16_t smb2_wildcard_dialect = 0x02FF;
constexpr std::uint32_t smb2_cap_encryption = 0x40;

struct Smb2Choice {
    std::uint16_t dialect = 0;
    std::uint32_t capabilities = 0;
};

// MS-SMB2 2.2.1.2 and 2.2.3, as the second message of a connection. A server that spans SMB1 to
// 3.1.1 also has these two dialects, which need no negotiate contexts.
Bytes smb3_negotiate_request() {
    constexpr std::size_t body_size = 36;
    constexpr std::uint16_t signing_enabled = 1;
    Writer out;
    out.ascii(smb2_magic).u16(smb2_header_size).zeros(8).u16(1).zeros(8).u64(1).zeros(32);
    out.u16(body_size).u16(2).u16(signing_enabled).u16(0).u32(smb2_cap_encryption);
    out.ascii("cifsfuse's probe").u64(0);  // the client's GUID, and its start time
    return out.u16(0x0300).u16(0x0302).take();
}

// MS-SMB2 2.2.4. All zeros for a refusal, or for an answer in SMB1.
Smb2Choice decode_smb2_choice(ByteView message) {
    Reader reader(message);
    if (as_text(reader.take(smb2_magic.size())) != smb2_magic || reader.skip(4).u32() != 0) {
        return {};
    }
    Smb2Choice choice;
    choice.dialect = reader.seek(smb2_header_size + 4).u16();
    choice.capabilities = reader.skip(18).u32();
    return choice;
}

Task<Smb2Choice> offer_dialects(Stream& stream, Bytes request) {
    DescriptorWatch watch(stream.descriptor());
    stream.queue(FrameType::message, std::move(request));
    while (!stream.flush()) co_await watch.writable();
    for (;;) {
        const bool more = stream.receive();
        if (const auto frame = stream.next_frame())
            co_return decode_smb2_choice(frame->body.view());
        if (more) {
            co_await WaitQueue::yield();
        } else {
            co_await watch.readable();
        }
    }
}

// The first offer is in SMB1, so that an old device never sees a message that it cannot parse.
Task<> ask_for_encryption(Stream& stream, bool& offered) {
    const Header header{.flags2 = header_flag2::extended_security | header_flag2::nt_status,
                        .mid = Mid{0}};
    Bytes in_smb1 = smb2_negotiate_request().finish(header);
    const Smb2Choice first = co_await offer_dialects(stream, std::move(in_smb1));
    if (first.dialect != smb2_wildcard_dialect) co_return;
    const Smb2Choice second = co_await offer_dialects(stream, smb3_negotiate_request());
    offered = (second.capabilities & smb2_cap_encryption) != 0;
}

Task<> ask_and_announce(Stream& stream, bool& offered, Event& ended) {
    co_await best_effort(ask_for_encryption(stream, offered));
    ended.set();
}

}  // namespace

Task<bool> offers_smb3_encryption(Stream& stream, Duration limit) {
    bool offered = false;
    Event ended;
    const Task<> asking = started(ask_and_announce(stream, offered, ended));
    co_await ended.wait_for(limit);
    co_return offered;
}

}  // namespace cifsfuse::proto::smb1
