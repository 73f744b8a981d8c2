#include "proto/smb1/messages/ipc_messages.h"

namespace cifsfuse::proto::smb1::commands {

namespace {

constexpr std::uint16_t get_dfs_referral = 0x0010;
constexpr std::uint16_t highest_referral_version = 3;  // 4 adds only what fail-back needs
constexpr std::size_t max_referral_size = 56 << 10;
constexpr std::uint16_t transact_named_pipe = 0x0026;  // MS-CIFS 2.2.5.6

}  // namespace

Transaction pipe_transceive(Fid fid, Bytes message, std::size_t room) {
    return {.command = Command::transaction,
            .name = "\\PIPE\\",
            .setup = {transact_named_pipe, static_cast<std::uint16_t>(fid)},
            .data = std::move(message),
            .max_data = room};
}

// Unlike a file's read, it sets no least count: Windows would wait until that much had come.
Request pipe_read(Fid fid, std::size_t length) {
    Request request(Command::read_andx);
    request.andx_words().put(fid).u32(0).u16(length).u16(0).u32(0).u16(0);
    return request;
}

Slice decode_pipe_read(const Reply& reply) {
    if (reply.status() != Status::buffer_overflow) reply.check();
    Reader in = reply.andx_words().skip(6);
    const std::size_t length = in.u16();
    return reply.slice(in.u16(), length);
}

Transaction referral_request(std::string_view path, const TextCodec& text) {
    Writer parameters;
    text.write_unaligned(parameters.u16(highest_referral_version), path);
    return {.setup = {get_dfs_referral},
            .parameters = parameters.take(),
            .max_data = max_referral_size};
}

}  // namespace cifsfuse::proto::smb1::commands
