#pragma once

#include <optional>

#include "base/loop.h"

namespace cifsfuse::cache {

// Whose modification time an open file shows. After a write it is ours, by our clock, until the
// server has been given it or the handle closes.
class ShownTime {
public:
    void on_write() {
        unsent_ = true;
        last_write_ = now();
    }
    void on_setting() { pinned_ = true; }
    void on_servers() { unsent_ = false; }  // from now on the server's time is the one to show
    void on_new_handle() {
        pinned_ = false;
        last_write_.reset();
    }

    [[nodiscard]] bool unsent() const { return unsent_; }
    // One was set through the handle, so the server no longer moves it for our writes.
    [[nodiscard]] bool pinned() const { return pinned_; }
    // Closing the handle will date the file, over any edit on the server's own disk.
    [[nodiscard]] bool moves_at_close() const { return pinned_ || last_write_; }
    // Nobody can have edited the file since our last write.
    [[nodiscard]] bool is_latest() const { return last_write_ && now() - *last_write_ < 500ms; }

private:
    bool unsent_ = false;
    bool pinned_ = false;
    std::optional<Instant> last_write_;
};

}  // namespace cifsfuse::cache
