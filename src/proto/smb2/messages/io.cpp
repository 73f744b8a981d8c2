#include "proto/smb2/messages/io.h"

namespace cifsfuse::proto::smb2 {

namespace {

constexpr std::uint16_t control_reply_size = 49;

// An overflow is no failure: it carries data, and says that there is more.
void check_data_follows(const Reply& reply) {
    if (reply.status() != Status::buffer_overflow) reply.check();
}

Slice control_output(const Reply& reply) {
    Reader in = reply.body();
    const std::size_t offset = in.skip(30).u32();
    return reply.slice(offset, in.u32());
}

}  // namespace

Request read_request(std::uint64_t offset, std::size_t length) {
    constexpr std::size_t data_offset = header_size + 16;
    Request request(Command::read, 49);
    request.body.u8(data_offset).u8(0).u32(length).u64(offset);
    request.fid_field().zeros(16);
    request.room = length;
    return request;
}

Slice decode_read(const Reply& reply, std::size_t asked) {
    if (reply.status() == Status::end_of_file) return {};
    check_data_follows(reply);
    Reader in = reply.body();
    const std::size_t offset = in.u8();
    const std::size_t length = in.skip(1).u32();
    if (length > asked) throw malformed("a read gave more than was asked for");
    return reply.slice(offset, length);
}

Request write_request(std::uint64_t offset, Slice data) {
    constexpr std::size_t data_offset = header_size + 48;
    Request request(Command::write, 49);
    request.body.u16(data_offset).u32(data.size()).u64(offset);
    request.fid_field().zeros(16);
    request.payload = std::move(data);
    return request;
}

std::size_t decode_write(const Reply& reply, std::size_t sent) {
    reply.check();
    const std::size_t written = reply.body().skip(2).u32();
    if (written > sent) throw malformed("a write did more than was asked for");
    return written;
}

Request flush_request() {
    Request request(Command::flush, 24);
    request.body.zeros(6);
    request.fid_field();
    return request;
}

Request lock_request(ByteRange range, std::optional<LockKind> kind) {
    constexpr std::uint32_t shared = 0x01;
    constexpr std::uint32_t exclusive = 0x02;
    constexpr std::uint32_t unlock = 0x04;
    constexpr std::uint32_t fail_at_once = 0x10;
    const std::uint32_t flags =
        !kind ? unlock : fail_at_once | (kind == LockKind::shared ? shared : exclusive);
    Request request(Command::lock, 48);
    request.body.u16(1).u32(0);
    request.fid_field().u64(range.start).u64(range.size()).u32(flags).u32(0);
    return request;
}

Request control_request(std::uint32_t code, Bytes input, std::size_t room) {
    constexpr std::size_t input_offset = header_size + 56;
    constexpr std::uint32_t is_file_system_control = 0x1;
    Request request(Command::ioctl, 57);
    request.body.u16(0).u32(code);
    request.fid_field().u32(input.empty() ? 0 : input_offset).u32(input.size()).zeros(12);
    request.body.u32(room).u32(is_file_system_control).u32(0);
    request.payload = Slice(std::move(input));
    request.room = room;
    return request;
}

Slice decode_control(const Reply& reply) {
    check_data_follows(reply);
    return control_output(reply);
}

Slice any_control_output(const Reply& reply) {
    return reply.structure_size() == control_reply_size ? control_output(reply) : Slice();
}

}  // namespace cifsfuse::proto::smb2
