#pragma once

#include <memory>
#include <optional>

#include "cache/file/read_ahead.h"
#include "proto/base/error.h"

namespace cifsfuse::cache {

class File;

struct OpenMode {
    bool read = false;
    bool write = false;
    bool truncate = false;
    bool exclusive = false;
    bool sync = false;
    bool direct = false;  // its reads and writes pass the kernel's page cache by
};

struct WritePlace {
    std::uint64_t offset = 0;
    bool append = false;  // then `offset` is only where the kernel thinks that the file ends
    bool mapped = false;  // a page from mmap, whose failure no write(2) is there to hear of
};

// One open(2), with all its duplicates.
struct Descriptor : std::enable_shared_from_this<Descriptor> {
    // Throws if the file can no longer be used through this descriptor.
    void check_usable() const {
        if (broken) throw Error(EIO);
    }

    std::shared_ptr<File> file;
    OpenMode mode;
    ReadAhead stream;

    // Why data that any program had written to the file was not delivered. The next write reports
    // it once; fsync and close always do.
    std::optional<Error> lost_write;
    bool lost_write_reported = false;
    bool broken = false;  // by someone else's change during an outage, or by losing a lock
};

}  // namespace cifsfuse::cache
