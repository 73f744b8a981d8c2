#pragma once

#include "cache/file/pages.h"
#include "cache/kernel.h"
#include "cache/locks/lock_table.h"
#include "cache/locks/server_locks.h"

namespace cifsfuse::cache {

class File;

// A file's byte-range locks. Conflicts among this machine's processes are settled here; the server
// is shown only the sum, on the handle that all I/O uses, so no lock of ours blocks our own I/O.
// Under an exclusive oplock nobody else has the file open, and the server need not be told.
class FileLocks {
public:
    explicit FileLocks(File& file);

    [[nodiscard]] bool any() const { return !table_.empty(); }

    // Throws EAGAIN unless it may `wait`.
    Task<> lock(Lock wanted, bool wait, Caller& caller);
    Task<> unlock(LockOwner owner, ByteRange range);
    // A lock that stands in the way, if there is one. Another machine's has no pid.
    Task<std::optional<Lock>> test(Lock wanted);
    Task<> release(const Descriptor& descriptor);

    // Writes through `handle`, around our own shared locks, which forbid even us to write.
    Task<> write(proto::Handle& handle, const Piece& piece, proto::Priority priority);
    // Runs `work` with the range locked against other machines. Their lock on it means EACCES.
    Task<> exclusively(proto::Handle& handle, ByteRange range, Task<> work,
                       proto::Priority priority);

    // Sends the locks that an oplock had kept local.
    Task<> publish(proto::Handle& handle);
    // These give a new handle all the locks, and yield whether that succeeded. The second also
    // closes the old handle, if there still is one.
    Task<bool> retake(proto::Handle& handle, proto::Oplock oplock);
    Task<bool> move(proto::Handle* old, proto::Handle& handle);
    void forget();

private:
    Task<bool> try_lock(const Lock& wanted, const Caller& caller);
    Task<bool> try_on(proto::Handle& handle, const Lock& wanted, const Caller& caller);
    Task<> allow_writing();
    Task<> after_unlocking();
    Task<> restore(proto::Handle& handle, proto::Priority priority);
    Task<std::optional<Lock>> probe(proto::Handle& handle, Lock wanted);
    [[nodiscard]] bool kept_local() const;

    File& file_;
    LockTable table_;
    ServerLocks server_;
    Mutex mutex_;  // over server_; its holder never waits for the file's handle
    WaitQueue released_;
};

}  // namespace cifsfuse::cache
