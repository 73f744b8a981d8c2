#pragma once

#include <algorithm>
#include <cstdint>

namespace cifsfuse::cache {

// Bounds on the size that the kernel has for a file. It may discard what it is told, so being told
// only widens them.
//
// It appends at that size. A write elsewhere is no append, even if its descriptor says so: FUSE
// does not pass RWF_NOAPPEND on.
class BelievedSize {
public:
    [[nodiscard]] bool may_be(std::uint64_t size) const { return size >= least_ && size <= most_; }

    void on_told(std::uint64_t size) {
        least_ = std::min(least_, size);
        on_growing(size);
    }
    // It has asked for a change that reaches this far, and it has heard that one succeeded.
    void on_growing(std::uint64_t end) { most_ = std::max(most_, end); }
    void on_grown(std::uint64_t end) { least_ = std::max(least_, end); }

private:
    std::uint64_t least_ = UINT64_MAX;
    std::uint64_t most_ = 0;
};

}  // namespace cifsfuse::cache
