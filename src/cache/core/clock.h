#pragma once

#include "base/loop.h"
#include "proto/api/times.h"

namespace cifsfuse::cache {

using proto::wall_clock;

// A server may move a file's time 2 s after a write, and FAT rounds it up to 2 s.
constexpr proto::Ticks write_time_delay = std::chrono::milliseconds(2500);

// Between the requests that the kernel makes for one system call.
constexpr Duration one_call = 2ms;

}  // namespace cifsfuse::cache
