#include "proto/smb1/messages/volume.h"

namespace cifsfuse::proto::smb1::commands {

Transaction query_volume(VolumeLevel level) {
    constexpr std::size_t room_for_any_level = 128;
    Writer out;
    return trans2(Subcommand::query_volume, out.put(level), room_for_any_level);
}

Space decode_space(VolumeLevel level, const TransactionReply& reply) {
    reply.check();
    Reader in(reply.data);
    Space units;
    if (level == VolumeLevel::posix) {
        const std::uint64_t block_size = in.skip(4).u32();
        return in_bytes({in.u64(), in.u64(), in.u64(), in.u64(), in.u64()}, block_size);
    }
    if (level == VolumeLevel::allocation) {
        const std::uint64_t sectors = in.skip(4).u32();
        units.total = in.u32();
        units.free = units.available = in.u32();
        return in_bytes(units, sectors * in.u16());
    }
    return read_volume_size(
        in, level == VolumeLevel::full_size ? VolumeClass::full_size : VolumeClass::size);
}

fscc::VolumeSerial decode_serial(VolumeLevel level, const TransactionReply& reply) {
    if (reply.status != Status::buffer_overflow) reply.check();  // the label may be cut off
    Reader in(reply.data);
    return level == VolumeLevel::label ? in.get<fscc::VolumeSerial>()
                                       : fscc::read_volume_serial(in);
}

Space decode_query_information_disk(const Reply& reply) {
    reply.check();
    Reader in = reply.words();
    Space units{.total = in.u16()};
    const std::uint64_t blocks = in.u16();
    const std::uint64_t block_size = in.u16();
    units.free = units.available = in.u16();
    return in_bytes(units, blocks * block_size);
}

}  // namespace cifsfuse::proto::smb1::commands
