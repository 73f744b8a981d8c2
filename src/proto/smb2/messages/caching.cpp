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

Rights Rights::of_lease_state(std::uint32_t state) {
    if ((state & lease_read) == 0) return {};
    return {true, (state & lease_write) != 0, (state & lease_handle) != 0};
}

bool has_write_bit(std::uint32_t lease_state) {
    return (lease_state & lease_write) != 0;
}

Rights Rights::of_oplock_level(std::uint8_t level) {
    const bool exclusive = level == oplock_exclusive || level == oplock_batch;
    return {exclusive || level == oplock_level2, exclusive, level == oplock_batch};
}

std::uint32_t Rights::lease_state() const {
    return (read ? lease_read : 0) | (write ? lease_write : 0) | (handle ? lease_handle : 0);
}

std::uint8_t Rights::oplock_level() const {
    if (write) return handle ? oplock_batch : oplock_exclusive;
    return read ? oplock_level2 : 0;
}

Oplock Rights::oplock() const {
    if (write) return handle ? Oplock::batch : Oplock::exclusive;
    return read ? Oplock::level2 : Oplock::none;
}

Break decode_break(const Reply& message) {
    constexpr std::uint32_t acknowledgement_required = 0x1;
    Reader in = message.body();
    Break notice;
    if (message.structure_size() == oplock_break_size) {
        notice.remaining.rights = Rights::of_oplock_level(in.u8());
        notice.fid = read_fid(in.skip(5));
        return notice;
    }
    notice.remaining.epoch = in.u16();
    notice.wants_answer = (in.u32() & acknowledgement_required) != 0;
    notice.remaining.key = LeaseKey{read_guid(in)};
    notice.remaining.rights = Rights::of_lease_state(in.skip(4).u32());
    return notice;
}

Request acknowledgement(const Grant& kept, Fid fid) {
    if (kept.key) {
        Request request(Command::oplock_break, 36);
        request.body.zeros(6).append(kept.key->bytes).u32(kept.rights.lease_state()).u64(0);
        return request;
    }
    Request request(Command::oplock_break, oplock_break_size);
    write_fid(request.body.u8(kept.rights.oplock_level()).zeros(5), fid);
    return request;
}

}  // namespace cifsfuse::proto::smb2
