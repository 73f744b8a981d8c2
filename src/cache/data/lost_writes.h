#pragma once

#include <optional>

#include "base/error.h"
#include "cache/data/range_set.h"

namespace cifsfuse::cache {

// The bytes that a file lacks although programs wrote them. It outlives the descriptors, because
// many programs pay no attention to what write(2) or close(2) says.
class LostWrites {
public:
    void add(proto::ByteRange range, const Error& error) {
        ranges_.add(range);
        error_ = error;
    }

    // The range has been written again, or cut off.
    void clear(proto::ByteRange range) {
        ranges_.remove(range);
        if (ranges_.empty()) error_.reset();
    }

    // Why the latest of them was lost.
    [[nodiscard]] const std::optional<Error>& error() const { return error_; }

private:
    RangeSet ranges_;
    std::optional<Error> error_;
};

}  // namespace cifsfuse::cache
