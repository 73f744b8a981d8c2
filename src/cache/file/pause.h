#pragma once

#include <functional>
#include <vector>

#include "cache/file/file.h"

namespace cifsfuse::cache {

// Holds files still while their names change. Most servers rename or delete nothing that is open,
// nor a directory with something open in it, so the handles are closed and opened again afterwards.
class Pause {
public:
    Pause() = default;
    Pause(const Pause&) = delete;
    Pause& operator=(const Pause&) = delete;
    ~Pause();

    // Delivers the files' data and closes their handles, except those that hold locks.
    Task<> begin(std::vector<std::shared_ptr<File>> files);

    // Runs a request. If it is refused, closes the handles with locks too and runs it again.
    Task<> run(std::function<Task<>()> request);

private:
    struct Held {
        std::shared_ptr<File> file;
        Mutex::Guard content;
        Mutex::Guard handle;
    };
    std::vector<Held> held_;
};

}  // namespace cifsfuse::cache
