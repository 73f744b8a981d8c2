#pragma once

#include <cstdint>
#include <memory>

#include "base/waiting.h"

namespace cifsfuse::cache {

// All threads outside our process namespace are `unseen`, and cannot be told apart.
enum class ThreadId : std::int32_t { unseen = 0 };

// The program behind one operation. An interrupted caller is answered at once while its operation
// runs on, so an operation asks here before it changes anything.
class Caller {
public:
    struct User {
        std::uint32_t uid = 0;
        std::uint32_t gid = 0;
    } user;
    ThreadId thread = ThreadId::unseen;
    // It came by a second inode that the kernel has for a node, so the first learns nothing.
    bool by_alias = false;
    // How it named a file whose attributes it uses: as chmod(2) does, or as fchmod(2).
    enum class Route : std::uint8_t { unknown, path, descriptor } route = Route::unknown;
    std::shared_ptr<const ThreadId> admission;  // by the LockFence, which watches it end

    void give_up() {
        gave_up_ = true;
        if (waiting_on_ != nullptr) waiting_on_->wake_all();
    }
    [[nodiscard]] bool gave_up() const { return gave_up_; }

    // Throws if the caller has left. From here on the operation runs to its end.
    void commit() {
        if (gave_up_) throw Error(EINTR);
        committed_ = true;
    }
    [[nodiscard]] bool committed() const { return committed_; }

    // A wait that also ends when the caller gives up.
    Task<> wait_on(WaitQueue& queue) {
        if (gave_up_) co_return;
        waiting_on_ = &queue;
        co_await queue.wait();
        waiting_on_ = nullptr;
    }

private:
    bool gave_up_ = false;
    bool committed_ = false;
    WaitQueue* waiting_on_ = nullptr;
};

}  // namespace cifsfuse::cache
