#include "proto/commands/extensions/controls.h"

#include <ctime>

#include "proto/wire/times.h"

namespace cifsfuse::proto::commands {

namespace {

namespace control_code {
constexpr std::uint32_t get_reparse_point = 0x0009'00A8;
constexpr std::uint32_t enumerate_snapshots = 0x0014'4064;
constexpr std::uint32_t request_resume_key = 0x0014'0078;
constexpr std::uint32_t copy_chunks = 0x0014'40F2;
}  // namespace control_code

constexpr const char* token_format = "@GMT-%Y.%m.%d-%H.%M.%S";
constexpr std::size_t token_length = 24;
constexpr std::size_t copy_key_size = 24;
constexpr std::size_t room_for_copy_reply = 32;

std::optional<FileTime> time_of_token(const std::string& token) {
    std::tm fields{};
    const char* end = strptime(token.c_str(), token_format, &fields);
    if (end == nullptr || *end != '\0') return std::nullopt;
    return FileTime(std::chrono::seconds(timegm(&fields)));
}

}  // namespace

std::string snapshot_token(FileTime time) {
    const std::time_t seconds =
        std::chrono::floor<std::chrono::seconds>(time.time_since_epoch()).count();
    std::tm fields{};
    std::string token(2 * token_length, '\0');
    token.resize(
        std::strftime(token.data(), token.size(), token_format, gmtime_r(&seconds, &fields)));
    return token;
}

Transaction enumerate_snapshots(Fid fid, std::size_t count) {
    constexpr std::size_t probe_size = 16;
    const std::size_t room = probe_size + count * 2 * (token_length + 1);
    return file_control(fid, control_code::enumerate_snapshots, {},
                        std::min<std::size_t>(room, UINT16_MAX));
}

SnapshotList decode_snapshots(const TransactionReply& reply) {
    reply.check();
    Reader in(reply.data);
    SnapshotList list{.total = in.u32(), .returned = in.u32()};
    in.skip(4);  // the array's size, which Windows miscounts
    for (std::size_t i = 0; i < list.returned; ++i) {
        if (in.at_end()) throw malformed("it holds fewer snapshots than it claims");
        const auto time = time_of_token(TextCodec::utf16().read(in).value_or(""));
        if (time) list.times.push_back(*time);
    }
    return list;
}

Transaction request_resume_key(Fid source) {
    return file_control(source, control_code::request_resume_key, {}, room_for_copy_reply);
}

Bytes decode_resume_key(const TransactionReply& reply) {
    reply.check();
    const ByteView key = Reader(reply.data).take(copy_key_size);
    return {key.begin(), key.end()};
}

Transaction copy_chunks(Fid target, ByteView key, ByteRange range, std::uint64_t offset,
                        CopyLimits limits) {
    Writer out;
    out.append(key).u32((range.size() + limits.chunk - 1) / limits.chunk).u32(0);
    for (std::uint64_t done = 0; done < range.size(); done += limits.chunk) {
        out.u64(range.start + done).u64(offset + done);
        out.u32(std::min(limits.chunk, range.size() - done)).u32(0);
    }
    return file_control(target, control_code::copy_chunks, out.take(), room_for_copy_reply);
}

std::uint64_t decode_copy_chunks(const TransactionReply& reply, std::uint64_t asked) {
    const bool cut_short =
        reply.status == Status::io_timeout || reply.status == Status::invalid_view_size;
    if (!cut_short) reply.check();
    if (cut_short && reply.data.empty()) return 0;
    const std::uint64_t copied = Reader(reply.data).skip(8).u32();
    if (copied > asked) throw malformed("a copy did more than was asked for");
    return copied;
}

Transaction get_reparse_point(Fid fid) {
    constexpr std::size_t largest_reparse_point = 16 * 1024UL;
    return file_control(fid, control_code::get_reparse_point, {}, largest_reparse_point);
}

std::optional<std::string> decode_symlink(const TransactionReply& reply) {
    constexpr std::uint32_t symlink_tag = 0xA000'000C;
    if (reply.status == Status::not_a_reparse_point) return std::nullopt;
    reply.check();
    Reader in(reply.data);
    if (in.u32() != symlink_tag) return std::nullopt;
    // The substitute name is the one that Windows follows; the print name is only for show.
    const std::size_t offset = in.skip(4).u16();
    const std::size_t length = in.u16();
    auto target = TextCodec::utf16().decode(Reader(in.skip(8).rest()).at(offset, length));
    if (!target || target->empty() || target->find('\0') != std::string::npos) {
        throw malformed("a symbolic link's target cannot be read");
    }
    return target;
}

}  // namespace cifsfuse::proto::commands
