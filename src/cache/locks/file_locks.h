#pragma once

#include <functional>
#include <optional>

#include "cache/core/caching.h"
#include "cache/core/caller.h"
#include "cache/core/lock_order.h"
#include "cache/data/pages.h"
#include "cache/locks/server_locks.h"

namespace cifsfuse::cache {

// Asking again and again for another machine's lock, rather than waiting at the server, holds no
// request slot, can be interrupted at any moment and needs nothing special after a reconnection.
constexpr Duration first_lock_poll = 5ms;
constexpr Duration slowest_lock_poll = 200ms;

// A file's byte-range locks. Conflicts among this machine's processes are settled here. The server
// sees every locked byte once, on the handle that all I/O uses, so no lock of ours blocks our own
// I/O. While we may cache writes nobody else has the file open, and the server need not be told.
class FileLocks {
public:
    // `on_lost` hears of a lock that had been granted and that the server no longer holds.
    FileLocks(NodeId node, bool posix, const Caching& caching,
              std::function<void(const Error&)> on_lost);

    [[nodiscard]] const LockTable& table() const { return table_; }
    [[nodiscard]] bool any() const { return !table_.empty(); }
    [[nodiscard]] bool kept_local() const { return caching_.write; }
    [[nodiscard]] bool any_on_server() const { return !server_.held().empty(); }
    // Woken whenever a lock here may have come free.
    WaitQueue& released() { return released_; }

    // Yields whether it was granted.
    Task<bool> try_lock(proto::Handle& handle, const Lock& wanted, const Caller& caller);
    // These change only the table; publish() then tells the server.
    void unlock(LockOwner owner, ByteRange range);
    bool unlock_taken_through(const Descriptor& descriptor);
    Task<> publish(proto::Handle& handle);
    // Another machine's lock that stands in the way, if there is one.
    Task<std::optional<Lock>> probe(proto::Handle& handle, Lock wanted);

    // Writes through `handle`, around our own shared locks, which forbid even us to write.
    Task<> write(proto::Handle& handle, const Piece& piece, proto::Priority priority);
    // The same for any other change to a range.
    Task<> around_shared_locks(proto::Handle& handle, ByteRange range, Task<> change,
                               proto::Priority priority);
    // Runs `work` with the range locked against other machines. Their lock on it means EACCES.
    Task<> exclusively(proto::Handle& handle, ByteRange range, Task<> work,
                       proto::Priority priority);

    Task<> on_lost_by_server();
    // These give a new handle the locks that it lacks, and yield whether that succeeded. The second
    // also closes the old handle, if there still is one.
    Task<bool> retake(proto::Handle& handle, Caching granted);
    Task<bool> move(proto::Handle* old, proto::Handle& handle);
    void forget();

private:
    Task<> restore(proto::Handle& handle, proto::Priority priority);

    const bool posix_;
    const Caching& caching_;
    std::function<void(const Error&)> on_lost_;
    LockTable table_;
    ServerLocks server_;
    OrderedMutex mutex_;  // over server_
    WaitQueue released_;
};

}  // namespace cifsfuse::cache
