#include "proto/auth/spnego.h"

#include <array>

#include "proto/wire/reader.h"
#include "proto/wire/writer.h"

namespace cifsfuse::proto::spnego {

namespace {

enum class Tag : std::uint8_t {
    octets = 0x04,
    oid = 0x06,
    sequence = 0x30,
    gss_token = 0x60,
    init = 0xA0,
    response = 0xA1,
    mechanisms = 0xA0,
    token = 0xA2,
    list_mic = 0xA3,
};

constexpr auto spnego_oid = std::to_array<std::uint8_t>({0x2B, 6, 1, 5, 5, 2});
constexpr auto ntlmssp_oid = std::to_array<std::uint8_t>({0x2B, 6, 1, 4, 1, 0x82, 0x37, 2, 2, 10});
constexpr auto kerberos_oid =
    std::to_array<std::uint8_t>({0x2A, 0x86, 0x48, 0x86, 0xF7, 0x12, 1, 2, 2});
// Windows 2000 knows Kerberos only by this miscoded form, so Windows clients list it first.
constexpr auto windows_kerberos_oid =
    std::to_array<std::uint8_t>({0x2A, 0x86, 0x48, 0x82, 0xF7, 0x12, 1, 2, 2});

constexpr std::uint8_t long_length = 0x80;

Bytes element(Tag tag, ByteView first, ByteView second = {}) {
    const std::size_t length = first.size() + second.size();
    Writer out;
    out.put(tag);
    if (length < long_length) {
        out.u8(length);
    } else if (length <= UINT8_MAX) {
        out.u8(long_length | 1).u8(length);
    } else {
        out.u8(long_length | 2).u16_be(length);
    }
    return out.append(first).append(second).take();
}

// What follows a tag.
Reader contents(Reader& in) {
    std::size_t length = in.u8();
    if (length >= long_length) {
        const std::size_t width = length - long_length;
        if (width == 0 || width > sizeof(std::uint32_t)) throw malformed("a bad SPNEGO length");
        length = 0;
        for (const std::uint8_t byte : in.take(width)) length = length << 8 | byte;
    }
    return in.sub(length);
}

Reader expect(Reader in, Tag tag) {
    if (in.get<Tag>() != tag) throw malformed("an unexpected SPNEGO element");
    return contents(in);
}

Bytes token_field(ByteView inner) {
    return element(Tag::token, element(Tag::octets, inner));
}

}  // namespace

Bytes mechanism_list(Mechanism mechanism) {
    return mechanism == Mechanism::ntlmssp
               ? element(Tag::sequence, element(Tag::oid, ntlmssp_oid))
               : element(Tag::sequence, element(Tag::oid, windows_kerberos_oid),
                         element(Tag::oid, kerberos_oid));
}

Bytes first_token(Mechanism mechanism, ByteView inner) {
    const Bytes list = mechanism_list(mechanism);
    const Bytes fields = element(Tag::sequence, element(Tag::mechanisms, list), token_field(inner));
    return element(Tag::gss_token, element(Tag::oid, spnego_oid), element(Tag::init, fields));
}

Bytes next_token(ByteView inner, ByteView list_mic) {
    const Bytes mic =
        list_mic.empty() ? Bytes() : element(Tag::list_mic, element(Tag::octets, list_mic));
    return element(Tag::response, element(Tag::sequence, token_field(inner), mic));
}

ByteView inner_token(ByteView reply) {
    if (reply.empty() || Reader(reply).get<Tag>() != Tag::response) return reply;
    Reader fields = expect(expect(Reader(reply), Tag::response), Tag::sequence);
    while (!fields.at_end()) {
        const auto tag = fields.get<Tag>();
        const Reader field = contents(fields);
        if (tag == Tag::token) return expect(field, Tag::octets).rest();
    }
    return {};
}

}  // namespace cifsfuse::proto::spnego
