#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "base/error.h"
#include "proto/api/share.h"

namespace cifsfuse::cache {

// The bytes that a file lacks although programs were told that they are written. It outlives the
// descriptors, because many programs pay no attention to what close(2) says.
class LostWrites {
public:
    void add(proto::ByteRange range, const Error& error) {
        ranges_.push_back(range);
        error_ = error;
    }

    // The range has been written again, or cut off.
    void clear(proto::ByteRange range) {
        std::vector<proto::ByteRange> rest;
        for (const proto::ByteRange lost : ranges_) {
            if (lost.start < range.start)
                rest.push_back({lost.start, std::min(lost.end, range.start)});
            if (lost.end > range.end) rest.push_back({std::max(lost.start, range.end), lost.end});
        }
        ranges_ = std::move(rest);
        if (ranges_.empty()) error_.reset();
    }

    [[nodiscard]] bool covers(std::uint64_t offset) const {
        return std::any_of(ranges_.begin(), ranges_.end(), [&](proto::ByteRange lost) {
            return lost.overlaps({offset, offset + 1});
        });
    }

    // Why the latest of them was lost.
    [[nodiscard]] const std::optional<Error>& error() const { return error_; }

private:
    std::vector<proto::ByteRange> ranges_;
    std::optional<Error> error_;
};

}  // namespace cifsfuse::cache
