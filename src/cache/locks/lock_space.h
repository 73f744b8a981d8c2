// Where on the server each kind of lock goes.
//
// The server's locks bar reading and writing, and flock(2) must not. So it stands for two bytes at
// the very end of what can be locked, where no file has data. cifs.ko's flock covers all of it, and
// so meets ours there. Just below is room for marks, and below that for the locks of fcntl(2).
#pragma once

#include <algorithm>

#include "proto/api/share.h"

namespace cifsfuse::cache {

class LockSpace {
public:
    explicit LockSpace(std::uint64_t end) : end_(end) {}

    // Two bytes, so that one can stay locked while the other changes its kind.
    [[nodiscard]] proto::ByteRange flock() const { return {end_ - 2, end_}; }
    // A range that lies wholly beyond them is given their last byte.
    [[nodiscard]] proto::ByteRange records(proto::ByteRange range) const {
        return {std::min(range.start, first_mark() - 1), std::min(range.end, first_mark())};
    }
    // All that shares a byte on the server with `range`.
    [[nodiscard]] proto::ByteRange aliases(proto::ByteRange range) const {
        return {records(range).start, range.end < first_mark() ? range.end : UINT64_MAX};
    }
    // One byte, and the next one, which is nobody's mark.
    [[nodiscard]] proto::ByteRange mark(std::uint64_t number) const {
        const std::uint64_t start = first_mark() + number % marks * 2;
        return {start, start + 1};
    }
    [[nodiscard]] static proto::ByteRange beside(proto::ByteRange mark) {
        return {mark.end, mark.end + 1};
    }

private:
    static constexpr std::uint64_t marks = 1 << 15;
    [[nodiscard]] std::uint64_t first_mark() const { return flock().start - 2 * marks; }

    std::uint64_t end_;
};

}  // namespace cifsfuse::cache
