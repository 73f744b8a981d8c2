#pragma once

#include "base/loop.h"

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

}  // namespace cifsfuse::cache
