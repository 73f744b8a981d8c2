#pragma once

#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "base/waiting.h"
#include "cache/core/settings.h"
#include "cache/data/pages.h"
#include "cache/data/rescue_store.h"

namespace cifsfuse::cache {

// Saves buffered data that cannot reach the server. One thread does the writing, in turn: the disk
// may be slow, or be this very mount, so the loop must not wait for it.
class Rescue {
public:
    explicit Rescue(const Settings& settings);
    Rescue(const Rescue&) = delete;
    Rescue& operator=(const Rescue&) = delete;
    // Finishes the saves that are queued.
    ~Rescue();

    // The event is set once the data is on the local disk, or has been logged as lost.
    std::shared_ptr<Event> save(std::string file, std::string reason, std::vector<Piece> pieces);
    [[nodiscard]] bool busy() const { return unfinished_ > 0; }
    // Ends when no save is left, counting those that are queued meanwhile.
    Task<> wait_until_idle();

    // These count finished saves only.
    [[nodiscard]] std::uint64_t saved_bytes() const { return saved_bytes_; }
    [[nodiscard]] std::uint64_t lost_bytes() const { return lost_bytes_; }
    [[nodiscard]] const std::vector<std::string>& latest_folders() const { return folders_; }

private:
    bool start_worker();
    void work();
    void take_note(const RescueReport& report);

    RescueListener listener_;
    std::uint64_t saved_bytes_ = 0;
    std::uint64_t lost_bytes_ = 0;
    std::vector<std::string> folders_;
    std::size_t unfinished_ = 0;
    WaitQueue idle_;
    std::shared_ptr<Rescue*> alive_ = std::make_shared<Rescue*>(this);

    RescueStore store_;  // the worker's
    std::mutex mutex_;   // guards the next two
    std::deque<std::function<void()>> jobs_;
    bool ending_ = false;
    std::condition_variable changed_;
    std::thread worker_;
};

}  // namespace cifsfuse::cache
