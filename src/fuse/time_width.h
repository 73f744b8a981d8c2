// libfuse passes times in a `struct stat`, whose time_t has 32 bits on some 32-bit machines.
#pragma once

#include <linux/fuse.h>

#include <cstdint>
#include <cstring>
#include <ctime>
#include <utility>

#include "base/bytes.h"

namespace cifsfuse::fuse {

// Throws unless the libfuse that was loaded lays that structure out as this program does.
void check_time_width();

// Whether the kernel's request sets a time that libfuse would cut to another.
template <class Time = std::time_t>
[[nodiscard]] bool sets_unfit_time(ByteView request) {
    struct {
        fuse_in_header header;
        fuse_setattr_in change;
    } in{};
    if (sizeof(Time) >= sizeof(std::int64_t) || request.size() < sizeof in) return false;
    std::memcpy(&in, request.data(), sizeof in);
    const auto is_unfit = [&](std::uint32_t field, std::uint64_t seconds) {
        return (in.change.valid & field) != 0 &&
               !std::in_range<Time>(static_cast<std::int64_t>(seconds));
    };
    return in.header.opcode == FUSE_SETATTR &&
           (is_unfit(FATTR_ATIME, in.change.atime) || is_unfit(FATTR_MTIME, in.change.mtime));
}

}  // namespace cifsfuse::fuse
