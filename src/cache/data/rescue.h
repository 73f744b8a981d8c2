#pragma once

#include <list>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "base/waiting.h"
#include "cache/core/settings.h"
#include "cache/data/pages.h"

namespace cifsfuse::cache {

// Saves buffered data that cannot reach the server, and logs where it went. Each rescue is a
// private folder with `data`, a sparse file that has the bytes at their own offsets, and
// `README.txt`, which names the file and the ranges.
//
// All rescues together, those of earlier mounts too, stay within a limit and leave a tenth of the
// disk free. What does not fit is logged as lost; nothing is deleted to make room.
class Rescue {
public:
    Rescue(std::string directory, std::uint64_t limit, RescueListener listener = nullptr)
        : directory_(std::move(directory)), limit_(limit), listener_(std::move(listener)) {}

    // The event is set once the data is on the local disk, or has been logged as lost.
    std::shared_ptr<Event> save(std::string file, std::string reason, std::vector<Piece> pieces);
    // With what is still being written.
    [[nodiscard]] std::uint64_t saved_bytes() const { return saved_bytes_; }
    [[nodiscard]] const std::vector<std::string>& latest_folders() const { return folders_; }

private:
    void take_note(const RescueReport& report);

    const std::string directory_;
    const std::uint64_t limit_;
    RescueListener listener_;
    std::uint64_t saved_bytes_ = 0;
    std::vector<std::string> folders_;
    std::mutex disk_;  // held by the one worker that is measuring and writing
    // The disk may be slow, or be this very mount: the loop must not wait for it.
    std::list<std::jthread> workers_;
    std::shared_ptr<Rescue*> alive_ = std::make_shared<Rescue*>(this);
};

}  // namespace cifsfuse::cache
