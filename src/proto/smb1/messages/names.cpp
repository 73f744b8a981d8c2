#include "proto/smb1/messages/names.h"

#include "proto/fscc/metadata.h"

namespace cifsfuse::proto::smb1::commands {

void add_path(Request& request, const TextCodec& text, std::string_view path) {
    constexpr std::uint8_t string_follows = 0x04;
    text.write(request.bytes().u8(string_follows), path);
}

Request create_directory(const TextCodec& text, std::string_view path) {
    Request request(Command::create_directory);
    add_path(request, text, path);
    return request;
}

Request delete_directory(const TextCodec& text, std::string_view path) {
    Request request(Command::delete_directory);
    add_path(request, text, path);
    return request;
}

Request delete_file(const TextCodec& text, std::string_view path) {
    Request request(Command::delete_file);
    request.words().u16(fscc::attribute::any_file);
    add_path(request, text, path);
    return request;
}

Request rename(const TextCodec& text, std::string_view from, std::string_view to) {
    Request request(Command::rename);
    request.words().u16(fscc::attribute::anything);
    add_path(request, text, from);
    add_path(request, text, to);
    return request;
}

Request hard_link(const TextCodec& text, std::string_view existing, std::string_view path) {
    constexpr std::uint16_t set_link_info = 0x0103;
    Request request(Command::nt_rename);
    request.words().u16(fscc::attribute::anything).u16(set_link_info).u32(0);
    add_path(request, text, existing);
    add_path(request, text, path);
    return request;
}

}  // namespace cifsfuse::proto::smb1::commands
