// Keeps freed memory while requests come, and returns it to the system once they stop.
#pragma once

#include "base/loop.h"

namespace cifsfuse::fuse {

class Heap {
public:
    Heap();

    void on_request();

private:
    void wait_for_quiet();

    Timer quiet_;
    bool used_ = false;  // since the timer was set
};

}  // namespace cifsfuse::fuse
