#include "fuse/descriptors.h"

#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>

namespace cifsfuse::fuse {

// Not through close(3): ThreadSanitizer takes all threads to have one table of descriptors.
void close_all_but(std::initializer_list<int> kept) {
    int end = std::max(kept) + 1;
#ifdef SYS_close_range
    const bool closed_the_rest = ::syscall(SYS_close_range, end, ~0U, 0) == 0;
#else
    const bool closed_the_rest = false;
#endif
    constexpr int most_while_mounting = 1024;
    if (!closed_the_rest) end += most_while_mounting;  // before Linux 5.9
    for (int descriptor = 0; descriptor < end; ++descriptor) {
        if (std::ranges::find(kept, descriptor) == kept.end()) ::syscall(SYS_close, descriptor);
    }
}

}  // namespace cifsfuse::fuse
