#include "proto/commands/volume.h"

namespace cifsfuse::proto::commands {

namespace {

// Saturates: some servers claim unlimited room.
Space in_bytes(Space units, std::uint64_t unit_size) {
    for (std::uint64_t* count : {&units.total, &units.free, &units.available}) {
        const bool overflows = unit_size != 0 && *count > INT64_MAX / unit_size;
        *count = overflows ? INT64_MAX : *count * unit_size;
    }
    return units;
}

}  // namespace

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
    units.total = in.u64();
    units.available = in.u64();
    units.free = level == VolumeLevel::full_size ? in.u64() : units.available;
    const std::uint64_t sectors = in.u32();
    return in_bytes(units, sectors * in.u32());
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

}  // namespace cifsfuse::proto::commands
