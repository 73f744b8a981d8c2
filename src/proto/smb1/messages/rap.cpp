#include "proto/smb1/messages/rap.h"

#include "base/log.h"
#include "proto/wire/win32_error.h"

namespace cifsfuse::proto::smb1::rap {

namespace {

enum class Opcode : std::uint16_t { share_enum = 0x0000, server_enum2 = 0x0068 };

// A little under 64 KiB, which leaves the server room for the parameters in one 16-bit count.
constexpr std::size_t receive_buffer_size = 0xFFE0;
constexpr std::size_t reply_parameters_size = 8;
constexpr std::size_t share_info_size = 20;   // MS-RAP 2.5.6.3.2
constexpr std::size_t server_info_size = 26;  // MS-RAP 2.5.5.4.2
constexpr std::size_t share_name_size = 13;
constexpr std::size_t server_name_size = 16;
constexpr std::size_t max_comment_size = 256;
constexpr std::uint32_t file_server_type = 0x0000'0002;

// MS-RAP 2.5.1, for information level 1.
Writer begin_call(Opcode opcode, std::string_view parameter_format, std::string_view data_format) {
    Writer out;
    out.put(opcode).ascii(parameter_format).u8(0).ascii(data_format).u8(0);
    out.u16(1).u16(receive_buffer_size);
    return out;
}

Transaction lanman_transaction(Bytes parameters) {
    return {.command = Command::transaction,
            .name = "\\PIPE\\LANMAN",
            .parameters = std::move(parameters),
            .max_parameters = reply_parameters_size,
            .max_data = receive_buffer_size};
}

// Fixed-size records followed by the strings that they point to (MS-RAP 2.5.2, 2.5.11).
class Table {
public:
    Table(const TransactionReply& reply, std::size_t record_size, const TextCodec& text)
        : data_(reply.data), text_(text) {
        if (reply.status != Status::buffer_overflow) reply.check();
        Reader parameters(reply.parameters);
        const auto result = Win32Error{parameters.u16()};
        if (result == Win32Error::more_data) {
            log::warning("the server's list is too long for its protocol, so some are missing");
        } else {
            check(result);
        }
        converter_ = parameters.u16();
        records_ = Reader(data_).sub(parameters.u16() * record_size);
    }

    Reader& records() { return records_; }

    ByteView read_name(std::size_t width) {
        const ByteView name = records_.sub(width).take_terminated();
        return name.first(as_text(name).find_last_not_of(' ') + 1);
    }

    // A comment that did not fit has a null pointer, or with some servers a wild one.
    std::string read_comment() {
        const auto pointer = static_cast<std::uint16_t>(records_.u32());
        const auto offset = static_cast<std::uint16_t>(pointer - converter_);
        if (pointer == 0 || offset >= data_.size()) return {};
        Reader comment(data_.subspan(offset, std::min(max_comment_size, data_.size() - offset)));
        return text_.decode(comment.take_terminated()).value_or("");
    }

private:
    ByteView data_;
    const TextCodec& text_;
    Reader records_{{}};
    std::uint16_t converter_ = 0;
};

}  // namespace

Transaction share_enum_request() {
    return lanman_transaction(begin_call(Opcode::share_enum, "WrLeh", "B13BWz").take());
}

std::vector<ShareEntry> decode_shares(const TransactionReply& reply, const TextCodec& text) {
    Table table(reply, share_info_size, text);
    std::vector<ShareEntry> shares;
    while (!table.records().at_end()) {
        ShareEntry share{.name = text.decode_name(table.read_name(share_name_size)).value_or("")};
        share.kind = share_kind_of(table.records().skip(1).u16());
        share.comment = table.read_comment();
        if (!share.name.empty()) shares.push_back(std::move(share));
    }
    return shares;
}

Transaction server_enum_request() {
    // The form without a workgroup (MS-RAP 2.5.5.2.1): Samba matches an empty one against nothing.
    Writer out = begin_call(Opcode::server_enum2, "WrLehDO", "B16BBDz");
    return lanman_transaction(out.u32(file_server_type).take());
}

std::vector<ServerEntry> decode_servers(const TransactionReply& reply, const TextCodec& text) {
    Table table(reply, server_info_size, text);
    std::vector<ServerEntry> servers;
    while (!table.records().at_end()) {
        ServerEntry server{.name = text.decode(table.read_name(server_name_size)).value_or("")};
        table.records().skip(6);  // the version and the type
        server.comment = table.read_comment();
        if (!server.name.empty()) servers.push_back(std::move(server));
    }
    return servers;
}

}  // namespace cifsfuse::proto::smb1::rap
