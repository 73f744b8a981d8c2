#include "proto/smb2/messages/caching.h"

namespace cifsfuse::proto::smb2 {

namespace {

constexpr std::uint32_t lease_read = 0x1;
constexpr std::uint32_t lease_handle = 0x2;
constexpr std::uint32_t lease_write = 0x4;

constexpr std::uint8_t oplock_level2 = 0x01;
constexpr std::uint8_t oplock_exclusive = 0x08;
constexpr std::uint8_t oplock_batch = 0x09;

constexpr std::uint16_t oplock_break_size = 24;

}  // namespace

Caching from_lease_state(std::uint32_t state) {
    if ((state & lease_read) == 0) return {};
    return {true, (state & lease_write) != 0, (state & lease_handle) != 0};
}

bool has_write_bit(std::uint32_t state) {
    return (state & lease_write) != 0;
}

Caching from_oplock_level(std::uint8_t level) {
    const bool exclusive = level == oplock_exclusive || level == oplock_batch;
    return {exclusive || level == oplock_level2, exclusive, level == oplock_batch};
}

std::uint32_t lease_state(Caching rights) {
    return (rights.read ? lease_read : 0) | (rights.write ? lease_write : 0) |
           (rights.handle ? lease_handle : 0);
}

std::uint8_t oplock_level(Caching rights) {
    if (rights.write) return rights.handle ? oplock_batch : oplock_exclusive;
    return rights.read ? oplock_level2 : 0;
}

Break decode_break(const Reply& message) {
    constexpr std::uint32_t acknowledgement_required = 0x1;
    Reader in = message.body();
    Break notice;
    if (message.structure_size() == oplock_break_size) {
        notice.remaining.rights = from_oplock_level(in.u8());
        notice.handle = read_fid(in.skip(5));
        return notice;
    }
    notice.remaining.epoch = in.u16();
    notice.wants_answer = (in.u32() & acknowledgement_required) != 0;
    notice.remaining.key = LeaseKey{read_guid(in)};
    notice.remaining.rights = from_lease_state(in.skip(4).u32());
    return notice;
}

Request acknowledgement(const Grant& kept, Fid fid) {
    if (kept.key) {
        Request request(Command::oplock_break, 36);
        request.body.zeros(6).append(kept.key->bytes).u32(lease_state(kept.rights)).u64(0);
        return request;
    }
    Request request(Command::oplock_break, oplock_break_size);
    write_fid(request.body.u8(oplock_level(kept.rights)).zeros(5), fid);
    return request;
}

}  // namespace cifsfuse::proto::smb2
