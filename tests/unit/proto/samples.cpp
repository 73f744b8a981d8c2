#include "unit/proto/samples.h"

namespace cifsfuse::proto::sample {

namespace {

Bytes name_service_answer(std::uint16_t type, ByteView data) {
    Writer out;
    out.u16_be(query_id).u16_be(0x8400).u16_be(0).u16_be(1).zeros(4);
    out.append(netbios::encode_name({"*", netbios::Service::workstation}));
    out.u16_be(type).u16_be(1).u32_be(0).u16_be(data.size()).append(data);
    return out.take();
}

// The writer of each record leaves out the comment's pointer, which ends it.
template <class Entry, class WriteRecord>
smb1::TransactionReply rap_table(const std::vector<Entry>& entries, std::size_t record_size,
                                 std::uint16_t converter, WriteRecord write_record) {
    Writer records;
    Writer strings;
    for (const Entry& entry : entries) {
        write_record(records, entry);
        const std::size_t offset = entries.size() * record_size + strings.size();
        records.u16((offset + converter) & 0xFFFF).u16(0xABCD);
        strings.ascii(entry.comment).u8(0);
    }
    Writer parameters;
    parameters.u16(0).u16(converter).u16(entries.size()).u16(entries.size());
    return {.parameters = parameters.take(), .data = records.append(strings.view()).take()};
}

Bytes terminated_utf16(const std::string& text) {
    return Writer().append(TextCodec::utf16().encode(text)).u16(0).take();
}

void write_counted_string(Writer& out, const std::string& text) {
    const Bytes encoded = terminated_utf16(text);
    out.u32(encoded.size() / 2).u32(0).u32(encoded.size() / 2).append(encoded).align(4);
}

}  // namespace

Bytes address_answer(const std::vector<std::uint32_t>& addresses) {
    Writer data;
    for (const std::uint32_t address : addresses) data.u16_be(0).u32_be(address);
    return name_service_answer(0x20, data.view());
}

Bytes status_answer(const std::vector<netbios::HeldName>& names) {
    Writer data;
    data.u8(names.size());
    for (auto [name, group] : names) {
        name.text.resize(netbios::max_name_length, ' ');
        data.ascii(name.text).put(name.service).u16_be(group ? 0x8400 : 0x0400);
    }
    return name_service_answer(0x21, data.zeros(46).view());
}

smb1::TransactionReply rap_shares(const std::vector<ShareEntry>& shares, std::uint16_t converter) {
    return rap_table(shares, 20, converter, [](Writer& out, const ShareEntry& share) {
        out.ascii(share.name).zeros(14 - share.name.size()).put(share.kind).u8(0);
    });
}

smb1::TransactionReply rap_servers(const std::vector<ServerEntry>& servers) {
    return rap_table(servers, 26, 0, [](Writer& out, const ServerEntry& server) {
        out.ascii(server.name).zeros(16 - server.name.size()).u8(4).u8(0).u32(3);
    });
}

Bytes rpc_fragment(std::uint8_t type, std::uint8_t flags, ByteView body) {
    Writer out;
    out.u8(5).u8(0).u8(type).u8(flags).u32(0x10).u16(16 + body.size()).u16(0).u32(call_id);
    return out.append(body).take();
}

Bytes rpc_bind_ack(std::uint16_t result) {
    Writer body;
    body.u16(4280).u16(4280).u32(99).u16(13).ascii("\\PIPE\\srvsvc").u8(0).align(4);
    return rpc_fragment(12, 3, body.u32(1).u16(result).u16(0).zeros(20).view());
}

Bytes rpc_response(ByteView results, std::size_t piece) {
    Writer stream;
    for (Reader in(results); !in.at_end();) {
        const int first = in.position() == 0 ? 1 : 0;
        Writer body;
        body.u32(in.remaining()).u32(0).append(in.take(std::min(piece, in.remaining())));
        const auto flags = static_cast<std::uint8_t>(first | (in.at_end() ? 2 : 0));
        stream.append(rpc_fragment(2, flags, body.view()));
    }
    return stream.take();
}

Bytes share_enum_results(const std::vector<ShareEntry>& shares, std::uint32_t result,
                         std::uint32_t resume) {
    Writer out;
    out.u32(1).u32(1).u32(0x100).u32(shares.size()).u32(0x104).u32(shares.size());
    for (const ShareEntry& share : shares) {
        const std::uint32_t special = share.hidden() ? 0x8000'0000 : 0;
        out.u32(0x108).u32(special | static_cast<std::uint32_t>(share.kind));
        out.u32(share.comment.empty() ? 0 : 0x10C);
    }
    for (const ShareEntry& share : shares) {
        write_counted_string(out, share.name);
        if (!share.comment.empty()) write_counted_string(out, share.comment);
    }
    return out.u32(shares.size()).u32(0x110).u32(resume).u32(result).take();
}

Bytes referral(std::uint16_t version, const std::string& covered,
               const std::vector<std::string>& targets, std::uint32_t time_to_live) {
    Writer out;
    Writer strings;
    out.u16(TextCodec::utf16().encode(covered).size()).u16(targets.size()).u32(2);
    const std::size_t entry_size = version == 2 ? 22 : 34;
    for (std::size_t i = 0; i < targets.size(); ++i) {
        const Bytes target = terminated_utf16(targets[i]);
        if (version == 1) {
            out.u16(1).u16(8 + target.size()).u32(0).append(target);
            continue;
        }
        const std::size_t offset = (targets.size() - i) * entry_size + strings.size();
        out.u16(version).u16(entry_size).u32(0).zeros(version == 2 ? 4 : 0).u32(time_to_live);
        out.u16(offset).u16(offset).u16(offset).zeros(version == 2 ? 0 : 16);
        strings.append(target);
    }
    return out.append(strings.view()).take();
}

}  // namespace cifsfuse::proto::sample
