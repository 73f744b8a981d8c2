#include "proto/smb1/messages/controls.h"

#include "proto/api/times.h"

namespace cifsfuse::proto::smb1::commands {

namespace {

constexpr std::size_t room_for_copy_reply = 32;

}  // namespace

Transaction enumerate_snapshots(Fid fid, std::size_t count) {
    return file_control(fid, control_code::enumerate_snapshots, {},
                        fscc::room_for_snapshots(count));
}

SnapshotList decode_snapshots(const TransactionReply& reply) {
    reply.check();
    return decode_snapshot_array(reply.data);
}

Transaction request_resume_key(Fid source) {
    return file_control(source, control_code::request_resume_key, {}, room_for_copy_reply);
}

Bytes decode_resume_key(const TransactionReply& reply) {
    reply.check();
    return decode_copy_key(reply.data);
}

Transaction copy_chunks(Fid target, ByteView key, ByteRange range, std::uint64_t offset,
                        CopyLimits limits) {
    return file_control(target, control_code::copy_chunks,
                        encode_copy_chunks(key, range, offset, limits), room_for_copy_reply);
}

std::uint64_t decode_copy_chunks(const TransactionReply& reply, std::uint64_t asked) {
    const bool cut_short =
        reply.status == Status::io_timeout || reply.status == Status::invalid_view_size;
    if (!cut_short) reply.check();
    if (cut_short && reply.data.empty()) return 0;
    return decode_bytes_copied(reply.data, asked);
}

Transaction get_reparse_point(Fid fid) {
    constexpr std::size_t largest_reparse_point = 16 * 1024UL;
    return file_control(fid, control_code::get_reparse_point, {}, largest_reparse_point);
}

std::optional<std::string> decode_symlink(const TransactionReply& reply) {
    if (reply.status == Status::not_a_reparse_point) return std::nullopt;
    reply.check();
    return decode_reparse_point(reply.data);
}

}  // namespace cifsfuse::proto::smb1::commands
