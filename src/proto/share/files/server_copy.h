// Copying between two files without the data crossing the network.
#pragma once

#include "proto/commands/extensions/controls.h"
#include "proto/share/files/open_file.h"

namespace cifsfuse::proto::share {

// One for a share: it remembers how much the server takes at once.
class ServerCopy {
public:
    explicit ServerCopy(Channel& channel) : channel_(channel) {}

    // The bytes copied, which are fewer only if the source ends or the server gives up part way.
    Task<std::uint64_t> copy(OpenFile& source, ByteRange range, OpenFile& target,
                             std::uint64_t offset);

private:
    Task<std::uint64_t> copy_part(const Bytes& key, ByteRange range, OpenFile& target,
                                  std::uint64_t offset);
    Task<Bytes> key_of(OpenFile& source);
    bool lower_limits(std::uint64_t refused);

    Channel& channel_;
    commands::CopyLimits limits_;
};

}  // namespace cifsfuse::proto::share
