// For a thread or a child that must not keep the daemon's files open.
#pragma once

#include <initializer_list>

namespace cifsfuse::fuse {

// It makes only system calls.
void close_all_but(std::initializer_list<int> kept);

}  // namespace cifsfuse::fuse
