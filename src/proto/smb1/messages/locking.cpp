#include "proto/smb1/messages/locking.h"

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
