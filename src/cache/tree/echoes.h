// The server reports our own changes to us too. These are the reports that are still to come, and
// any other is a sign of another client.
#pragma once

#include <algorithm>
#include <deque>
#include <string>

#include "proto/api/share.h"

namespace cifsfuse::cache {

// A name's folder does not count: it may be renamed before the report comes.
class Echoes {
public:
    void expect(const std::string& key, proto::Change::Kind kind) {
        if (expected_.size() == most_kept) expected_.pop_back();
        expected_.push_front(echo_of(key, kind));
    }
    // Yields whether it was expected. It no longer is.
    bool take(const std::string& key, proto::Change::Kind kind) {
        const auto found = std::ranges::find(expected_, echo_of(key, kind));
        if (found == expected_.end()) return false;
        expected_.erase(found);
        return true;
    }

private:
    using Echo = std::pair<std::size_t, proto::Change::Kind>;
    static constexpr std::size_t most_kept = 4096;

    static Echo echo_of(const std::string& key, proto::Change::Kind kind) {
        return {std::hash<std::string>()(key), kind};
    }

    std::deque<Echo> expected_;  // the latest first
};

}  // namespace cifsfuse::cache
