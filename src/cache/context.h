// What all parts of one mount's cache share. Everything here belongs to the loop's thread.
#pragma once

#include <list>
#include <unordered_set>

#include "cache/file/kept_handles.h"
#include "cache/file/pages.h"
#include "cache/file/rescue.h"
#include "cache/kernel.h"
#include "cache/settings.h"
#include "cache/statistics.h"
#include "cache/tree/tree.h"
#include "cache/volume.h"

namespace cifsfuse::cache {

// The members are in the order in which they depend on each other.
struct Context {
    Context(Settings chosen, Kernel& its_kernel)
        : settings(std::move(chosen)),
          kernel(its_kernel),
          pool(settings.cache_size),
          rescue(settings.rescue_directory, settings.rescue_limit) {}

    const Settings settings;
    Kernel& kernel;
    Statistics counters;
    PagePool pool;
    Rescue rescue;
    std::list<Volume> volumes;
    Tree tree;
    std::unordered_set<File*> files;
    TaskGroup tasks;  // cancel them before destroying the rest
    KeptHandles kept;
};

}  // namespace cifsfuse::cache
