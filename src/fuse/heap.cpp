#include "fuse/heap.h"

#include <malloc.h>

namespace cifsfuse::fuse {

namespace {

constexpr int largest_buffer = 4 << 20;
constexpr int most_kept = 32 << 20;
constexpr Duration quiet_time = 6s;  // by then kept handles have gone, and their pages too

}  // namespace

// By default glibc returns each transfer's buffer, and faults the pages in again for the next.
Heap::Heap() {
    mallopt(M_MMAP_THRESHOLD, largest_buffer);
    mallopt(M_TRIM_THRESHOLD, most_kept);
}

void Heap::on_request() {
    used_ = quiet_.pending();
    if (!used_) wait_for_quiet();
}

void Heap::wait_for_quiet() {
    quiet_.set(quiet_time, [this] {
        if (std::exchange(used_, false)) return wait_for_quiet();
        malloc_trim(0);
    });
}

}  // namespace cifsfuse::fuse
