#include "proto/smb1/messages/attributes.h"

namespace cifsfuse::proto::smb1::commands {

namespace {

constexpr std::size_t list_size_field = 4;

Transaction security_transaction(NtFunction function, Fid fid, std::uint32_t parts) {
    Transaction transaction = nt_transact(function, {});
    transaction.parameters = Writer().put(fid).u16(0).u32(parts).take();
    return transaction;
}

}  // namespace

std::vector<ExtendedAttribute> decode_eas(const TextCodec& code_page,
                                          const TransactionReply& reply) {
    if (reply.status == Status::no_eas_on_file) return {};
    check_ea_reply(reply);
    if (reply.data.empty()) return {};
    Reader list(reply.data);
    const std::size_t size = std::max<std::size_t>(list.u32(), list_size_field);

    std::vector<ExtendedAttribute> attributes;
    for (Reader in = list.sub(size - list_size_field); !in.at_end();) {
        const std::size_t name_length = in.skip(1).u8();
        const std::size_t value_length = in.u16();
        auto name = code_page.decode_name(in.take(name_length));
        const ByteView value = in.skip(1).take(value_length);
        if (!name || name->empty() || name->find('\0') != std::string::npos) continue;
        attributes.push_back({std::move(*name), Bytes(value.begin(), value.end())});
    }
    return attributes;
}

Setting set_ea(const TextCodec& code_page, std::string_view name, ByteView value) {
    constexpr std::size_t room_for_the_path = 2048;
    const Bytes encoded = code_page.encode(name);
    if (encoded.size() > UINT8_MAX) throw Error(ERANGE, "the attribute's name is too long");
    if (value.size() > UINT16_MAX - room_for_the_path) throw Error(E2BIG, "the value is too long");
    Writer out;
    const Writer::Blank size = out.blank(list_size_field);
    out.u8(0).u8(encoded.size()).u16(value.size()).append(encoded).u8(0).append(value);
    return {SetLevel::eas, out.fill(size, out.size()).take()};
}

void check_ea_reply(const TransactionReply& reply) {
    reply.check();
    if (reply.parameters.size() >= 2 && Reader(reply.parameters).u16() != 0) {
        throw Error(EIO, "the server failed on an extended attribute");
    }
}

std::vector<std::string> decode_streams(const TransactionReply& reply) {
    reply.check();
    return decode_stream_info(reply.data);
}

Transaction query_security(Fid fid, std::uint32_t parts, std::size_t max_bytes) {
    Transaction transaction = security_transaction(NtFunction::query_security, fid, parts);
    transaction.max_parameters = 4;
    transaction.max_data = max_bytes;
    return transaction;
}

bool needs_more_room(const TransactionReply& reply) {
    return reply.status == Status::buffer_too_small || reply.status == Status::buffer_overflow;
}

Transaction set_security(Fid fid, std::uint32_t parts, const Bytes& descriptor) {
    Transaction transaction = security_transaction(NtFunction::set_security, fid, parts);
    transaction.data = descriptor;
    return transaction;
}

}  // namespace cifsfuse::proto::smb1::commands
