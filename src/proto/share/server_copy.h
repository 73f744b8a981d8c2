// Copying between two files without the data crossing the network.
#pragma once

#include "proto/fscc/controls.h"

namespace cifsfuse::proto::share {

// One for a share: it remembers how much the server takes at once.
class ServerCopy {
public:
    // Sends one request, for a range of the source and an offset in the target. Yields the bytes
    // copied.
    using SendChunks =
        std::function<Task<std::uint64_t>(ByteRange, std::uint64_t, fscc::CopyLimits)>;

    // The bytes copied, which are fewer only if the source ends or the server gives up part way.
    Task<std::uint64_t> copy(ByteRange range, std::uint64_t offset, SendChunks send);
    // For `send`, if the server says what it would have taken.
    void adopt(fscc::CopyLimits limits) { limits_ = limits; }

private:
    bool lower_limits(std::uint64_t refused);

    fscc::CopyLimits limits_;
};

}  // namespace cifsfuse::proto::share
