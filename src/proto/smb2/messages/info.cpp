#include "proto/smb2/messages/info.h"

namespace cifsfuse::proto::smb2 {

namespace {

enum class InfoType : std::uint8_t { file = 1, volume = 2, security = 3 };

Request query_info(InfoType type, std::uint8_t info_class, std::size_t room, std::uint32_t parts) {
    Request request(Command::query_info, 41);
    request.body.put(type).u8(info_class).u32(room).zeros(8).u32(parts).u32(0);
    request.fid_field();
    request.room = room;
    return request;
}

Request set_info(InfoType type, std::uint8_t info_class, Bytes value, std::uint32_t parts) {
    constexpr std::size_t value_offset = header_size + 32;
    Request request(Command::set_info, 33);
    request.body.put(type).u8(info_class).u32(value.size()).u16(value_offset).u16(0).u32(parts);
    request.fid_field();
    request.payload = Slice(std::move(value));
    return request;
}

Slice output_in(const Reply& reply) {
    Reader in = reply.body();
    const std::size_t offset = in.u16();
    return reply.slice(offset, in.u32());
}

// MS-FSCC's FILE_RENAME_INFORMATION_TYPE_2, which a link shares. Windows refuses a shorter one.
Bytes encode_new_name(std::string_view path, Replace replace) {
    constexpr std::size_t least_size = 24;
    const Bytes name = TextCodec::utf16().encode(path);
    Writer out;
    out.u8(replace == Replace::yes ? 1 : 0).zeros(15).u32(name.size()).append(name);
    return out.zeros(least_size - std::min(least_size, out.size())).take();
}

}  // namespace

Request query_file(FileClass what, std::size_t room) {
    return query_info(InfoType::file, static_cast<std::uint8_t>(what), room, 0);
}

Request query_volume(fscc::VolumeClass what) {
    constexpr std::uint8_t size_class = 3;
    constexpr std::uint8_t full_size_class = 7;
    constexpr std::size_t room = 32;
    return query_info(InfoType::volume,
                      what == fscc::VolumeClass::size ? size_class : full_size_class, room, 0);
}

// The label comes last, and may be cut off.
Request query_volume_serial() {
    constexpr std::uint8_t volume_class = 1;
    constexpr std::size_t room = 256;
    return query_info(InfoType::volume, volume_class, room, 0);
}

fscc::VolumeSerial decode_volume_serial(const Reply& reply) {
    if (reply.status() != Status::buffer_overflow) reply.check();
    const Slice data = output_in(reply);
    Reader in(data.view());
    return fscc::read_volume_serial(in);
}

Request query_security(std::uint32_t parts, std::size_t room) {
    return query_info(InfoType::security, 0, room, parts);
}

Slice decode_output(const Reply& reply) {
    if (reply.status() == Status::buffer_overflow || reply.status() == Status::buffer_too_small) {
        throw Error(E2BIG, "the answer is too long");
    }
    reply.check();
    return output_in(reply);
}

// The file's path comes last, and may be cut off.
Request query_all_info() {
    constexpr std::size_t room = 4096;
    return query_file(FileClass::all, room);
}

fscc::Metadata decode_all_info(const Reply& reply) {
    if (reply.status() != Status::buffer_overflow) reply.check();
    const Slice data = output_in(reply);
    Reader in(data.view());
    fscc::Metadata file = fscc::read_basic_info(in);
    fscc::read_sizes(in.skip(4), file);
    file.info.id = fscc::read_file_id(in.skip(2));
    return file;
}

fscc::Metadata decode_basic_info(const Reply& basic, const Reply& standard) {
    Reader times(decode_output(basic).view());
    Reader sizes(decode_output(standard).view());
    fscc::Metadata file = fscc::read_basic_info(times);
    fscc::read_sizes(sizes, file);
    return file;
}

fscc::Metadata read_open_info(Reader& in) {
    fscc::Metadata file;
    fscc::read_nt_times(in).store_in(file.info);
    file.info.allocated = fscc::read_listed_size(in);
    file.info.size = fscc::read_size(in);
    file.set_attributes(in.u32());
    return file;
}

fscc::Metadata decode_open_info(const Reply& reply) {
    Reader in(decode_output(reply).view());
    return read_open_info(in);
}

Request set_file(FileClass what, Bytes value) {
    return set_info(InfoType::file, static_cast<std::uint8_t>(what), std::move(value), 0);
}

Request set_security(std::uint32_t parts, Bytes descriptor) {
    return set_info(InfoType::security, 0, std::move(descriptor), parts);
}

Request set_delete_pending() {
    return set_file(FileClass::disposition, Bytes{1});
}

Request set_end_of_file(std::uint64_t size) {
    return set_file(FileClass::end_of_file, Writer().u64(size).take());
}

Request set_name(std::string_view path, Replace replace) {
    return set_file(FileClass::rename, encode_new_name(path, replace));
}

Request add_name(std::string_view path) {
    return set_file(FileClass::link, encode_new_name(path, Replace::no));
}

}  // namespace cifsfuse::proto::smb2
