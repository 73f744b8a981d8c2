#pragma once

#include <memory>

#include "cache/core/caller.h"
#include "proto/api/share.h"

namespace cifsfuse::cache {

// Where a description of a file came from.
enum class InfoSource : std::uint8_t { name, handle, new_handle };

enum class Asker : bool { any, change_of_names };

// What the tree and the kept handles need to know of a file that is open. File implements it.
class OpenState : public std::enable_shared_from_this<OpenState> {
public:
    virtual ~OpenState() = default;

    [[nodiscard]] virtual bool has_handle() const = 0;
    [[nodiscard]] virtual bool has_descriptors() const = 0;
    // Also while it is being opened, or has data to deliver.
    [[nodiscard]] virtual bool in_use() const = 0;
    [[nodiscard]] virtual bool buffers_writes() const = 0;

    // Corrects what the server said by what we know better, and drops data that it outdates.
    // Yields for how long it may be believed, given that a closed file's would be for `usual`.
    virtual Duration reconcile(proto::FileInfo& said, InfoSource source, Duration usual) = 0;
    virtual void on_reported_change() = 0;

    virtual Task<> close_if_unused(proto::Priority priority) = 0;
    // For LockFence.
    [[nodiscard]] virtual bool has_locks_in_doubt() const = 0;
    // If the asker is changing names, it may have paused this very file.
    virtual Task<> check_locks_of(ThreadId thread, Asker asker) = 0;
};

// Keeps the file alive for a task.
inline Task<> holding([[maybe_unused]] std::shared_ptr<OpenState> file, Task<> task) {
    // A local, so that the task's frame goes before the file does.
    Task<> held = std::move(task);
    co_await held;
}

}  // namespace cifsfuse::cache
