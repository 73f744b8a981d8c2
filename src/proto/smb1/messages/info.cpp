#include "proto/smb1/messages/info.h"

#include "proto/smb1/messages/names.h"

namespace cifsfuse::proto::smb1::commands {

Metadata read_standard_info(Reader& in, ZoneBias zone, DosOrder order) {
    const auto next_time = [&] {
        DosTime fields{in.u16(), in.u16()};
        if (order == DosOrder::time_first) std::swap(fields.date, fields.time);
        return from_dos_time(fields, zone);
    };
    Metadata file;
    ReportedTimes{next_time(), next_time(), next_time()}.store_in(file.info);
    file.info.size = in.u32();
    file.info.allocated = in.u32();
    file.set_attributes(in.u16());
    return file;
}

Metadata read_core_info(Reader& in, ZoneBias zone) {
    Metadata file;
    file.set_attributes(in.u16());
    std::uint32_t seconds = in.u32();
    // Rounded to agree with the DOS times in listings.
    if (seconds != UINT32_MAX) seconds -= seconds % 2;
    ReportedTimes{.modified = from_utime(seconds, zone)}.store_in(file.info);
    file.info.size = file.info.allocated = in.u32();
    return file;
}

Metadata decode_all_info(const TransactionReply& reply) {
    if (reply.status != Status::buffer_overflow) reply.check();
    Reader in(reply.data);
    Metadata file = read_basic_info(in);
    read_sizes(in.skip(4), file);
    return file;
}

Metadata decode_basic_info(const TransactionReply& basic, const TransactionReply& sizes) {
    basic.check();
    sizes.check();
    Reader first(basic.data);
    Metadata file = read_basic_info(first);
    Reader second(sizes.data);
    read_sizes(second, file);
    return file;
}

Metadata decode_standard_info(const TransactionReply& reply, ZoneBias zone, DosOrder order) {
    reply.check();
    Reader in(reply.data);
    return read_standard_info(in, zone, order);
}

FileId decode_internal_info(const TransactionReply& reply) {
    reply.check();
    Reader in(reply.data);
    return read_file_id(in);
}

Setting basic_info(const DosChange& change) {
    return {SetLevel::basic, encode_basic_info(change)};
}

Setting end_of_file(std::uint64_t size) {
    return {SetLevel::end_of_file, Writer().u64(size).take()};
}

Setting delete_on_close(bool wanted) {
    return {SetLevel::disposition, Writer().u8(wanted ? 1 : 0).take()};
}

Setting new_name(const TextCodec& text, std::string_view name, bool replace) {
    const Bytes encoded = text.encode(name);
    Writer out;
    out.u32(replace ? 1 : 0).u32(0).u32(encoded.size()).append(encoded).zeros(text.unit());
    return {SetLevel::rename, out.take()};
}

Request query_information(const TextCodec& text, std::string_view path) {
    Request request(Command::query_information);
    add_path(request, text, path);
    return request;
}

Metadata decode_query_information(const Reply& reply, ZoneBias zone) {
    reply.check();
    Reader in = reply.words();
    return read_core_info(in, zone);
}

Request set_information(const TextCodec& text, std::string_view path, std::uint32_t attributes,
                        std::optional<FileTime> modified, ZoneBias zone) {
    constexpr std::uint32_t settable =
        attribute::read_only | attribute::any_file | attribute::archive;
    Request request(Command::set_information);
    request.words()
        .u16(attributes & settable)
        .u32(modified ? to_utime(*modified, zone) : 0)
        .zeros(10);
    add_path(request, text, path);
    return request;
}

Request query_information2(Fid fid) {
    Request request(Command::query_information2);
    request.words().put(fid);
    return request;
}

Metadata decode_query_information2(const Reply& reply, ZoneBias zone, DosOrder order) {
    reply.check();
    Reader in = reply.words();
    return read_standard_info(in, zone, order);
}

Request set_information2(Fid fid, const DosChange& change, ZoneBias zone) {
    Request request(Command::set_information2);
    Writer& out = request.words().put(fid);
    for (const auto& time : {change.created, change.accessed, change.modified}) {
        const DosTime fields = time ? to_dos_time(*time, zone) : DosTime();
        out.u16(fields.date).u16(fields.time);
    }
    return request;
}

}  // namespace cifsfuse::proto::smb1::commands
