// Random work by several callers at once, in which every file carries a mark of its own and no
// write may land in a file with another.
//
// Each caller has a folder of its own, so the server's disk tells it which file a name leads to. It
// changes the names through the mount, through a second machine and on that disk. Meanwhile the
// folder above is renamed, the link is cut, and calls are interrupted. Any call may fail.
#pragma once

#include <cstddef>

#include "support/patience.h"
#include "support/personalities/personality.h"

namespace cifsfuse::test {

struct MarksRun {
    unsigned seed = 1;
    std::size_t steps = SIZE_MAX;  // for each caller
    Time limit = 60s;
};

// Reports through GoogleTest.
void check_marks(const Personality& personality, MarksRun run);

}  // namespace cifsfuse::test
