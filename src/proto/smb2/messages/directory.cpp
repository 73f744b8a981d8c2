#include "proto/smb2/messages/directory.h"

namespace cifsfuse::proto::smb2 {

Request query_directory(fscc::DirectoryClass kind, std::string_view pattern, std::size_t room) {
    constexpr std::uint8_t both_names_class = 3;
    constexpr std::uint8_t id_full_class = 38;
    constexpr std::size_t pattern_offset = header_size + 32;
    const Bytes name = TextCodec::utf16().encode(pattern);
    Request request(Command::query_directory, 33);
    request.body.u8(kind == fscc::DirectoryClass::id_full ? id_full_class : both_names_class)
        .u8(0)
        .u32(0);
    request.fid_field().u16(pattern_offset).u16(name.size()).u32(room).append(name);
    request.room = room;
    return request;
}

void decode_directory(const Reply& reply, fscc::DirectoryClass kind, share::DirectoryPage& page) {
    const bool ended =
        reply.status() == Status::no_more_files || reply.status() == Status::no_such_file;
    const Slice data = ended ? Slice() : decode_output(reply);
    page.last = data.empty();
    ByteView name;
    for (Reader in(data.view()); !in.at_end();) {
        const std::size_t start = in.position();
        const std::size_t next = in.u32();
        fscc::NamedEntry& entry = page.entries.emplace_back();
        name = fscc::read_directory_entry(in.skip(4), kind, entry.file);
        entry.name = TextCodec::utf16().decode(name);
        if (next == 0) break;
        if (start + next < in.position()) throw malformed("its directory entries overlap");
        in.seek(start + next);
    }
    page.position.assign(name.begin(), name.end());
}

Request change_notify(std::size_t room) {
    constexpr std::uint16_t watch_tree = 0x1;
    Request request(Command::change_notify, 32);
    request.body.u16(watch_tree).u32(room);
    request.fid_field().u32(fscc::change_filter).u32(0);
    request.room = room;
    return request;
}

std::optional<std::vector<fscc::ChangeRecord>> decode_change_notify(const Reply& reply) {
    if (reply.status() == Status::notify_enum_dir) return std::nullopt;
    const Slice data = decode_output(reply);
    if (data.empty()) return std::nullopt;
    return fscc::decode_change_records(data.view());
}

}  // namespace cifsfuse::proto::smb2
