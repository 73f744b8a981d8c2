#include "proto/rpc/rpc.h"

#include "proto/wire/reader.h"
#include "proto/wire/win32_error.h"
#include "proto/wire/writer.h"

namespace cifsfuse::proto::rpc {

namespace {

enum class PduType : std::uint8_t {
    request = 0,
    response = 2,
    fault = 3,
    bind = 11,
    bind_ack = 12,
    bind_nak = 13,
};

constexpr std::uint8_t rpc_version = 5;
constexpr std::uint8_t first_fragment = 0x01;
constexpr std::uint8_t last_fragment = 0x02;
constexpr std::uint8_t little_endian_ascii = 0x10;
constexpr std::size_t pdu_header_size = 16;
constexpr std::size_t fragment_length_offset = 8;
constexpr std::size_t response_fields_size = 8;  // allocation hint, context and cancel count

// 8a885d04-1ceb-11c9-9fe8-08002b104860
constexpr Syntax ndr{{0x04, 0x5D, 0x88, 0x8A, 0xEB, 0x1C, 0xC9, 0x11, 0x9F, 0xE8, 0x08, 0x00, 0x2B,
                      0x10, 0x48, 0x60},
                     2};

Bytes encode_pdu(PduType type, CallId call, ByteView body) {
    Writer out;
    out.u8(rpc_version).u8(0).put(type).u8(first_fragment | last_fragment).u32(little_endian_ascii);
    out.u16(pdu_header_size + body.size()).u16(0).put(call).append(body);
    return out.take();
}

void write_syntax(Writer& out, const Syntax& syntax) {
    out.append(syntax.uuid).u16(syntax.major_version).u16(0);
}

Error interface_refused() {
    return {ENOTSUP, "the server does not offer the RPC interface", Cause::unsupported};
}

// C706 12.6.4.4.
void check_bind_ack(Reader& in) {
    in.skip(8);                  // the fragment sizes and the association group
    in.skip(in.u16()).align(4);  // the secondary address
    const std::uint8_t results = in.u8();
    if (results == 0 || in.skip(3).u16() != 0) throw interface_refused();
}

}  // namespace

Bytes encode_bind(CallId call, const Syntax& interface) {
    Writer body;
    body.u16(max_fragment_size).u16(max_fragment_size).u32(0);  // a new association group
    body.u8(1).zeros(3).u16(0).u8(1).zeros(1);                  // context 0, in one syntax
    write_syntax(body, interface);
    write_syntax(body, ndr);
    return encode_pdu(PduType::bind, call, body.view());
}

Bytes encode_request(CallId call, std::uint16_t operation, ByteView arguments) {
    Writer body;
    body.u32(arguments.size()).u16(0).u16(operation).append(arguments);
    return encode_pdu(PduType::request, call, body.view());
}

bool ReplyAssembler::add(ByteView bytes) {
    if (bytes.empty()) throw malformed("an RPC reply stops short");
    received_ += bytes.size();
    if (received_ > max_reply_size) throw malformed("an RPC reply is too long");
    unread_.insert(unread_.end(), bytes.begin(), bytes.end());

    Reader in(unread_);
    while (in.remaining() >= pdu_header_size) {
        const std::size_t length = Reader(in).skip(fragment_length_offset).u16();
        if (length > in.remaining()) break;
        if (add_fragment(in.take(length))) return true;
    }
    unread_.erase(unread_.begin(), unread_.begin() + static_cast<std::ptrdiff_t>(in.position()));
    return false;
}

bool ReplyAssembler::add_fragment(ByteView fragment) {
    Reader in(fragment);
    const std::uint8_t version = in.u8();
    const auto type = in.skip(1).get<PduType>();
    const std::uint8_t flags = in.u8();
    const std::uint8_t representation = in.u8();
    const std::uint16_t authentication_size = in.skip(5).u16();
    if (version != rpc_version || representation != little_endian_ascii ||
        authentication_size != 0) {
        throw malformed("an RPC reply is in a form that was not asked for");
    }
    if (in.get<CallId>() != call_) throw malformed("an RPC reply answers another call");

    switch (type) {
        case PduType::response: {
            const ByteView part = in.skip(response_fields_size).rest();
            results_.insert(results_.end(), part.begin(), part.end());
            return (flags & last_fragment) != 0;
        }
        case PduType::bind_ack:
            check_bind_ack(in);
            return true;
        case PduType::bind_nak:
            throw interface_refused();
        case PduType::fault:
            check(in.skip(response_fields_size).get<Win32Error>());
            throw malformed("an RPC fault gives no reason");
        default:
            throw malformed("an RPC reply is of an unknown type");
    }
}

}  // namespace cifsfuse::proto::rpc
