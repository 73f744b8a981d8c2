#pragma once

#include <map>
#include <memory>

#include "base/waiting.h"
#include "proto/api/share.h"

namespace cifsfuse::cache {

// A read that is on its way into a file's pages.
struct Fill {
    proto::ByteRange range;
    bool valid = true;
    Event done;
};
using FillPtr = std::shared_ptr<Fill>;

// Those of one file. They do not overlap.
class Fills {
public:
    FillPtr add(proto::ByteRange range) {
        auto fill = std::make_shared<Fill>();
        fill->range = range;
        return by_end_[range.end] = fill;
    }

    void finish(Fill& fill) {
        if (fill.valid) by_end_.erase(fill.range.end);
        fill.done.set();
    }

    [[nodiscard]] FillPtr first_ending_after(std::uint64_t offset) const {
        const auto found = by_end_.upper_bound(offset);
        return found == by_end_.end() ? nullptr : found->second;
    }

    // What is on its way for this range was asked for before a change, and must not be cached.
    void invalidate(proto::ByteRange range) {
        auto item = by_end_.upper_bound(range.start);
        while (item != by_end_.end() && item->second->range.start < range.end) {
            item->second->valid = false;
            item = by_end_.erase(item);
        }
    }

private:
    std::map<std::uint64_t, FillPtr> by_end_;
};

}  // namespace cifsfuse::cache
