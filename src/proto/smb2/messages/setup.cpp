#include "proto/smb2/messages/setup.h"

namespace cifsfuse::proto::smb2 {

Request session_setup_request(ByteView token, std::uint16_t security_mode, SessionId previous) {
    constexpr std::uint32_t knows_dfs = 0x1;
    constexpr std::size_t token_offset = header_size + 24;
    Request request(Command::session_setup, 25);
    request.body.u8(0).u8(security_mode).u32(knows_dfs).u32(0);
    request.body.u16(token_offset).u16(token.size()).put(previous).append(token);
    return request;
}

SetupReply decode_session_setup(const Reply& reply) {
    constexpr std::uint16_t guest_or_anonymous = 0x3;
    constexpr std::uint16_t encrypt_data = 0x4;
    Reader in = reply.body();
    const std::uint16_t flags = in.u16();
    const std::size_t offset = in.u16();
    return {(flags & guest_or_anonymous) != 0, (flags & encrypt_data) != 0,
            reply.slice(offset, in.u16())};
}

Request tree_connect_request(const std::string& server, const std::string& share) {
    constexpr std::size_t path_offset = header_size + 8;
    const Bytes path = TextCodec::utf16().encode(R"(\\)" + server + '\\' + share);
    Request request(Command::tree_connect, 9);
    request.body.u16(0).u16(path_offset).u16(path.size()).append(path);
    return request;
}

TreeReply decode_tree_connect(const Reply& reply) {
    constexpr std::uint8_t pipe_share = 2;
    constexpr std::uint8_t printer_share = 3;
    constexpr std::uint32_t encrypt_data = 0x8000;
    constexpr std::uint32_t dfs_capability = 0x8;
    Reader in = reply.body();
    const std::uint8_t type = in.u8();
    TreeReply tree;
    tree.facts.service = type == pipe_share ? "IPC" : type == printer_share ? "LPT1:" : "A:";
    tree.must_encrypt = (in.skip(1).u32() & encrypt_data) != 0;
    tree.facts.in_dfs = (in.u32() & dfs_capability) != 0;
    return tree;
}

}  // namespace cifsfuse::proto::smb2
