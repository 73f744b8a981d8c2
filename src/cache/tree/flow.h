// How much of one share's data is on its way, and how briskly its changes follow each other.
#pragma once

#include "cache/data/dirty_budget.h"

namespace cifsfuse::cache {

// Tells a long run of changes without a pause, such as a copy of a tree, from a few single ones.
class SteadyJob {
public:
    void on_change_begun() {
        if (now() - latest_ >= longest_pause) changes_ = 0;
        on_progress();
        if (changes_ < least_changes) ++changes_;
    }
    // The server has acknowledged something.
    void on_progress() { latest_ = now(); }
    [[nodiscard]] bool is_running() const { return changes_ == least_changes; }

private:
    static constexpr Duration longest_pause = 20ms;
    static constexpr int least_changes = 8;

    int changes_ = 0;
    Instant latest_;
};

struct Flow {
    static constexpr std::size_t most_read_ahead = 16 << 20;
    // More than fills the usual window of 50 requests.
    static constexpr std::size_t most_unsaved = 8 << 20;

    explicit Flow(std::size_t cache_size)
        : reads(std::min(most_read_ahead, cache_size / 4)),
          writes(std::min(most_unsaved, cache_size / 4)) {}

    Pace reads;
    Pace writes;
    DirtyBudget dirty{writes};
    SteadyJob job;
};

}  // namespace cifsfuse::cache
