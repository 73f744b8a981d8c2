#pragma once

#include <fuse_lowlevel.h>

#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "fuse/handlers.h"
#include "fuse/mount.h"
#include "fuse/notifier.h"

namespace cifsfuse::fuse {

// The mount itself, and the descriptor through which the kernel's requests arrive.
class Device {
public:
    Device(const MountSettings& settings, Dispatcher& dispatcher, Notifier& notifier);
    Device(const Device&) = delete;
    Device& operator=(const Device&) = delete;
    ~Device();

    // Hands requests to the dispatcher until the file system is unmounted. Calls `usable` once the
    // kernel has been greeted.
    Task<> receive(std::function<void()> usable);
    // Hands over those that are in the kernel's queue now.
    void drain();

    [[nodiscard]] fuse_session& session() const { return *session_; }

private:
    struct Buffer : fuse_buf {
        ~Buffer();
    };
    enum class Reception : std::uint8_t { request, nothing, unmounted };

    Reception receive_one();
    void negotiate(fuse_conn_info& connection);

    std::string mountpoint_;
    Notifier& notifier_;
    SessionData data_;
    bool greeted_ = false;
    Buffer buffer_{};
    std::unique_ptr<fuse_session, decltype(&fuse_session_destroy)> session_;
};

}  // namespace cifsfuse::fuse
