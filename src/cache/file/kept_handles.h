#pragma once

#include <list>
#include <memory>
#include <unordered_map>

#include "proto/base/waiting.h"

namespace cifsfuse::cache {

class File;

// Files that programs have closed and we have not, so that using one again costs no request.
class KeptHandles {
public:
    void keep(std::shared_ptr<File> file, Duration how_long);
    // The file is in use again, or being closed. The caller holds a reference to it.
    void remove(const File& file);

    // For a server that is out of handles: closes half, and keeps no more than that from now on.
    // Yields whether there was anything to close.
    Task<bool> shrink();

    [[nodiscard]] std::size_t limit() const { return limit_; }
    [[nodiscard]] std::size_t size() const { return kept_.size(); }

private:
    struct Kept {
        std::shared_ptr<File> file;
        Timer expiry;
    };
    void close_soon(std::shared_ptr<File> file);

    std::size_t limit_ = 1024;
    std::list<Kept> kept_;  // the oldest first
    std::unordered_map<const File*, std::list<Kept>::iterator> places_;
};

}  // namespace cifsfuse::cache
