// The names that we have changed last, in any folder. The server reports our own changes to us too,
// and a report about any other name is a sign of another client.
#pragma once

#include <algorithm>
#include <deque>
#include <string>

namespace cifsfuse::cache {

class RecentEdits {
public:
    void add(const std::string& key) {
        if (hashes_.size() == most_kept) hashes_.pop_back();
        hashes_.push_front(std::hash<std::string>()(key));
    }
    [[nodiscard]] bool has(const std::string& key) const {
        return std::ranges::find(hashes_, std::hash<std::string>()(key)) != hashes_.end();
    }

private:
    static constexpr std::size_t most_kept = 4096;
    std::deque<std::size_t> hashes_;  // the latest first
};

}  // namespace cifsfuse::cache
