#pragma once

#include <list>
#include <string>
#include <thread>
#include <vector>

#include "cache/file/pages.h"
#include "proto/base/waiting.h"

namespace cifsfuse::cache {

// Saves buffered data that cannot reach the server, and logs where it went. Each rescue is a
// private folder with `data`, a sparse file that has the bytes at their own offsets, and
// `README.txt`, which names the file and the ranges.
class Rescue {
public:
    explicit Rescue(std::string directory) : directory_(std::move(directory)) {}

    // The event is set once the data is on the local disk, or has been logged as lost.
    std::shared_ptr<Event> save(std::string file, std::string reason, std::vector<Piece> pieces);

private:
    std::string directory_;
    // The disk may be slow, or be this very mount: the loop must not wait for it.
    std::list<std::jthread> workers_;
    std::shared_ptr<Rescue*> alive_ = std::make_shared<Rescue*>(this);
};

}  // namespace cifsfuse::cache
