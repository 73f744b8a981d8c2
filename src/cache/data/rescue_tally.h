#pragma once

#include <cstdint>
#include <string>
#include <unordered_map>
#include <utility>

#include "base/loop.h"
#include "base/unique_fd.h"
#include "cache/core/rescue_places.h"

namespace cifsfuse::cache {

// The disk space that the rescue folders in one place take, whichever mount made them. It measures
// all of them once, and then only those that inotify says have come or gone. Without inotify it
// measures all of them each time.
class RescueTally {
public:
    explicit RescueTally(RescuePlace place) : place_(std::move(place)) {}

    [[nodiscard]] const RescuePlace& place() const { return place_; }

    // Takes the descriptor that inotify needs, if there is one to be had.
    void listen();
    std::uint64_t taken();
    // Has all of them measured again, unless that was done only just now. inotify does not report a
    // change inside a folder, or one made by another machine.
    void doubt();

private:
    bool follow_changes();
    void measure_all();
    void measure(const std::string& name);

    RescuePlace place_;
    UniqueFd changes_;
    int watch_ = -1;
    bool doubted_ = false;
    Instant trusted_until_;
    std::unordered_map<std::string, std::uint64_t> sizes_;
    std::uint64_t total_ = 0;
};

}  // namespace cifsfuse::cache
