#include "proto/smb1/messages/io.h"

namespace cifsfuse::proto::smb1::commands {

namespace {

namespace lock_type {
constexpr std::uint8_t shared = 0x01;
constexpr std::uint8_t oplock_release = 0x02;
constexpr std::uint8_t large_files = 0x10;
}  // namespace lock_type

Request range_request(Fid fid, ByteRange range, std::optional<LockKind> kind, Offsets offsets) {
    const bool wide = offsets == Offsets::wide;
    if (!wide && range.start >= UINT32_MAX) {
        throw Error(ENOLCK, "the server cannot lock beyond 4 GiB", Cause::unsupported);
    }
    Request request(Command::locking_andx);
    Writer& out = request.andx_words().put(fid);
    out.u8((kind == LockKind::shared ? lock_type::shared : 0) |
           (wide ? lock_type::large_files : 0));
    out.u8(0).u32(0).u16(kind ? 0 : 1).u16(kind ? 1 : 0);
    request.bytes().u16(client_pid);
    if (wide) {
        out.u16(0).u32(range.start >> 32).u32(range.start & UINT32_MAX);
        out.u32(range.size() >> 32).u32(range.size() & UINT32_MAX);
    } else {
        out.u32(range.start).u32(std::min<std::uint64_t>(range.end, UINT32_MAX) - range.start);
    }
    return request;
}

}  // namespace

Request read_andx(Fid fid, std::uint64_t offset, std::size_t length, Offsets offsets) {
    const bool wide = offsets == Offsets::wide;
    Request request(Command::read_andx);
    Writer& out = request.andx_words().put(fid).u32(wide ? offset & UINT32_MAX : offset);
    out.u16(length & UINT16_MAX).u16(length & UINT16_MAX).u32(length >> 16).u16(0);
    if (wide) out.u32(offset >> 32);
    return request;
}

Slice decode_read(const Reply& reply, std::size_t asked) {
    if (reply.status() == Status::end_of_file) return {};
    reply.check();
    Reader in = reply.andx_words().skip(6);
    std::size_t length = in.u16();
    const std::size_t offset = in.u16();
    // The high half is reserved in a reply to a small read, and old servers leave junk there.
    if (asked > UINT16_MAX) length |= std::size_t{in.u16()} << 16;
    if (length > asked) throw malformed("a read returned more than was asked for");
    return reply.slice(offset, length);
}

Request write_andx(Fid fid, std::uint64_t offset, Slice data, Offsets offsets) {
    const bool wide = offsets == Offsets::wide;
    Request request(Command::write_andx);
    Writer& out = request.andx_words().put(fid).u32(wide ? offset & UINT32_MAX : offset);
    out.u32(0).u16(0).u16(0);  // no time-out, no write-through, nothing remaining
    out.u16(data.size() >> 16).u16(data.size() & UINT16_MAX);
    const Writer::Blank data_offset = out.blank(2);
    if (wide) out.u32(offset >> 32);
    request.bytes().u8(0);
    out.fill(data_offset, out.size());
    request.set_payload(std::move(data));
    return request;
}

std::size_t decode_write(const Reply& reply, std::size_t sent) {
    reply.check();
    Reader in = reply.andx_words();
    std::size_t count = in.u16();
    if (sent > UINT16_MAX) count |= std::size_t{in.skip(2).u16()} << 16;
    if (count > sent) throw malformed("a write stored more than was sent");
    return count;
}

Request write_nothing(Fid fid, std::uint64_t size) {
    constexpr std::uint8_t data_block = 0x01;
    Request request(Command::write);
    request.words().put(fid).u16(0).u32(size).u16(0);
    request.bytes().u8(data_block).u16(0);
    return request;
}

Request flush(Fid fid) {
    Request request(Command::flush);
    request.words().put(fid);
    return request;
}

Request lock(Fid fid, ByteRange range, LockKind kind, Offsets offsets) {
    return range_request(fid, range, kind, offsets);
}

Request unlock(Fid fid, ByteRange range, Offsets offsets) {
    return range_request(fid, range, std::nullopt, offsets);
}

Request release_oplock(Fid fid, Caching level) {
    Request request(Command::locking_andx);
    request.andx_words().put(fid).u8(lock_type::oplock_release);
    request.words().u8(level == oplock::level2 ? 1 : 0).zeros(8);
    return request;
}

}  // namespace cifsfuse::proto::smb1::commands
