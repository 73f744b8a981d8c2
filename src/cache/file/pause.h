#pragma once

#include <vector>

#include "cache/file/closes_ahead.h"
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
    Task<> begin(std::vector<FilePtr> files);

    // Runs the change, which some of those closes may be just ahead of.
    template <class Request>
    Task<> run(Request request) {
        return closes_.run(std::move(request));
    }
    [[nodiscard]] bool left_any_open() const;
    // Closes one in spite of its locks, unless another client may be waiting for them. Yields
    // whether it did.
    Task<bool> close_anyway(const Node& node);

private:
    ClosesAhead closes_;
    std::vector<FilePtr> files_;
    std::vector<File*> paused_;  // those whose handles we hold
    std::vector<OrderedMutex::Guard> guards_;
};

}  // namespace cifsfuse::cache
