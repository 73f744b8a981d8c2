#include "proto/net/name_packets.h"

#include "base/text.h"
#include "proto/wire/reader.h"
#include "proto/wire/writer.h"

namespace cifsfuse::proto::netbios {

namespace {

enum class RecordType : std::uint16_t { addresses = 0x20, node_status = 0x21 };

constexpr std::uint16_t internet_class = 1;
constexpr std::uint16_t response_flag = 0x8000;
constexpr std::uint16_t opcode_mask = 0x7800;
constexpr std::uint16_t recursion_flag = 0x0100;
constexpr std::uint16_t broadcast_flag = 0x0010;
constexpr std::uint16_t result_mask = 0x000F;
constexpr std::uint16_t group_name_flag = 0x8000;
constexpr std::uint8_t label_pointer = 0xC0;
constexpr std::size_t address_entry_size = 6;
constexpr std::size_t name_entry_size = 18;

Bytes encode_question(QueryId id, std::uint16_t flags, const NetbiosName& name, RecordType type) {
    Writer out;
    out.u16_be(static_cast<std::uint16_t>(id)).u16_be(flags);
    out.u16_be(1).zeros(6);  // one question and no records
    out.append(encode_name(name)).u16_be(static_cast<std::uint16_t>(type)).u16_be(internet_class);
    return out.take();
}

// The id says what an answer is for, so a pointer to a name need not be followed.
void skip_labels(Reader& in) {
    while (const std::uint8_t length = in.u8()) {
        if ((length & label_pointer) == label_pointer) {
            in.skip(1);
            return;
        }
        in.skip(length);
    }
}

std::vector<std::uint32_t> read_addresses(Reader in) {
    std::vector<std::uint32_t> addresses;
    while (in.remaining() >= address_entry_size) addresses.push_back(in.skip(2).u32_be());
    return addresses;
}

std::vector<HeldName> read_held_names(Reader in) {
    std::vector<HeldName> names;
    for (unsigned left = in.u8(); left > 0 && in.remaining() >= name_entry_size; --left) {
        std::string text(as_text(in.sub(max_name_length).take_terminated()));
        text.erase(text.find_last_not_of(' ') + 1);
        const auto service = in.get<Service>();
        names.push_back({{std::move(text), service}, (in.u16_be() & group_name_flag) != 0});
    }
    return names;
}

}  // namespace

std::string name_of_host(std::string_view host) {
    return upper_case(host.substr(0, host.find('.'))).substr(0, max_name_length);
}

Bytes encode_name(const NetbiosName& name) {
    std::string padded = name.text;
    // The wildcard alone is padded with NULs (RFC 1002 section 4.2.17).
    padded.resize(max_name_length, name.text == "*" ? '\0' : ' ');
    padded.push_back(static_cast<char>(name.service));

    Bytes encoded{static_cast<std::uint8_t>(2 * padded.size())};
    for (const unsigned char byte : padded) {
        encoded.push_back(static_cast<std::uint8_t>('A' + (byte >> 4)));
        encoded.push_back(static_cast<std::uint8_t>('A' + (byte & 0x0F)));
    }
    encoded.push_back(0);
    return encoded;
}

Bytes encode_name_query(QueryId id, const NetbiosName& name) {
    return encode_question(id, recursion_flag | broadcast_flag, name, RecordType::addresses);
}

Bytes encode_status_query(QueryId id) {
    return encode_question(id, 0, {"*", Service::workstation}, RecordType::node_status);
}

NameAnswer decode_answer(ByteView datagram) {
    Reader in(datagram);
    NameAnswer answer{.id = QueryId{in.u16_be()}};
    const std::uint16_t flags = in.u16_be();
    if ((flags & (response_flag | opcode_mask)) != response_flag) {
        throw malformed("a name service datagram answers no query");
    }
    const std::uint16_t questions = in.u16_be();
    const std::uint16_t records = in.u16_be();
    if ((flags & result_mask) != 0 || records == 0) return answer;

    in.skip(4);  // NSCOUNT and ARCOUNT
    for (unsigned i = 0; i < questions; ++i) {
        skip_labels(in);
        in.skip(4);
    }
    skip_labels(in);
    const auto type = RecordType{in.u16_be()};
    const std::size_t length = in.skip(6).u16_be();  // past the class and the time to live
    // Hosts differ on whether the length counts the statistics that they leave out.
    const Reader data = in.sub(std::min(length, in.remaining()));
    if (type == RecordType::addresses) answer.addresses = read_addresses(data);
    if (type == RecordType::node_status) answer.names = read_held_names(data);
    return answer;
}

}  // namespace cifsfuse::proto::netbios
