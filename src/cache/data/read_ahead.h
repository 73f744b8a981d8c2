#pragma once

#include <algorithm>
#include <cstdint>

#include "proto/api/share.h"

namespace cifsfuse::cache {

// Decides from one descriptor's reads how far to read ahead: a multiple of what it has read in a
// row, so that little is wasted on a program that stops or jumps.
class ReadAhead {
public:
    // What to fetch beyond `read`; empty if the reads are not sequential.
    proto::ByteRange after(proto::ByteRange read, std::uint64_t most) {
        // The kernel sends several reads at once, and they may arrive in any order.
        const std::uint64_t slack = std::min(run_, most_reordering);
        if (read.start + slack >= next_ && read.start <= next_ + slack) {
            run_ += read.end - std::min(read.end, next_);
            next_ = std::max(next_, read.end);
        } else {
            run_ = read.size();
            next_ = read.end;
            return {};
        }
        if (run_ < least_run) return {};
        return {read.end, next_ + std::min(run_ * growth, most)};
    }

private:
    static constexpr std::uint64_t most_reordering = 4 << 20;
    static constexpr std::uint64_t least_run = 128 << 10;
    static constexpr std::uint64_t growth = 4;

    std::uint64_t next_ = 0;
    std::uint64_t run_ = 0;
};

}  // namespace cifsfuse::cache
