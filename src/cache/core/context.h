// What all parts of one mount's cache share. Everything here belongs to the loop's thread.
#pragma once

#include "cache/core/kept_handles.h"
#include "cache/core/kernel.h"
#include "cache/core/lock_fence.h"
#include "cache/core/settings.h"
#include "cache/core/statistics.h"

namespace cifsfuse::cache {

struct Context {
    Context(Settings chosen, Kernel& its_kernel)
        : settings(std::move(chosen)), kernel(its_kernel) {}

    const Settings settings;
    Kernel& kernel;
    Statistics counters;
    LockFence fence;
    TaskGroup tasks;
    KeptHandles kept{tasks};
};

}  // namespace cifsfuse::cache
