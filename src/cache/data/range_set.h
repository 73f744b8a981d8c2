#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <vector>

#include "proto/api/share.h"

namespace cifsfuse::cache {

// Some of a file's bytes.
class RangeSet {
public:
    [[nodiscard]] bool empty() const { return start_by_end_.empty(); }
    void clear() { start_by_end_.clear(); }

    void add(proto::ByteRange range) {
        if (range.start >= range.end) return;
        auto next = start_by_end_.lower_bound(range.start);
        while (next != start_by_end_.end() && next->second <= range.end) {
            range = {std::min(range.start, next->second), std::max(range.end, next->first)};
            next = start_by_end_.erase(next);
        }
        start_by_end_.emplace(range.end, range.start);
    }

    void remove(proto::ByteRange range) {
        if (range.start >= range.end) return;
        auto next = start_by_end_.upper_bound(range.start);
        while (next != start_by_end_.end() && next->second < range.end) {
            const auto [end, start] = *next;
            next = start_by_end_.erase(next);
            if (start < range.start) start_by_end_.emplace(range.start, start);
            if (end > range.end) start_by_end_.emplace(end, range.end);
        }
    }

    // The parts of `range` that are not in the set.
    [[nodiscard]] std::vector<proto::ByteRange> gaps_in(proto::ByteRange range) const {
        std::vector<proto::ByteRange> gaps;
        auto next = start_by_end_.upper_bound(range.start);
        for (; next != start_by_end_.end() && next->second < range.end; ++next) {
            if (next->second > range.start) gaps.push_back({range.start, next->second});
            range.start = next->first;
        }
        if (range.start < range.end) gaps.push_back(range);
        return gaps;
    }

private:
    std::map<std::uint64_t, std::uint64_t> start_by_end_;  // they neither overlap nor touch
};

}  // namespace cifsfuse::cache
