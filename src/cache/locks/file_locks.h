// A file's byte-range locks. Conflicts among this machine's processes are settled here. The server
// sees every locked byte once, on the handle that all I/O uses, so no lock of ours blocks our own
// I/O. While we may cache writes nobody else has the file open, and the server need not be told.
//
// A lock that the server has been without for any byte is lost, even if it could be had again.
#pragma once

#include <optional>

#include "base/scoped_count.h"
#include "cache/data/pages.h"
#include "cache/locks/server_locks.h"
#include "cache/tree/volume.h"

namespace cifsfuse::cache {

// Asking again and again for another machine's lock, rather than waiting at the server, holds no
// request slot, can be interrupted at any moment and needs nothing special after a reconnection.
constexpr Duration first_lock_poll = 5ms;
constexpr Duration slowest_lock_poll = 200ms;

constexpr const char* lock_in_doubt = "another client may have had its lock during an outage";

class FileLocks {
public:
    class Owner {
    public:
        // It had been granted, and the server no longer holds it.
        virtual void on_lock_lost(const Error& error) = 0;

    protected:
        ~Owner() = default;
    };

    FileLocks(Owner& owner, Node& node, const proto::Caching& caching);

    [[nodiscard]] const LockTable& table() const { return table_; }
    // Those that were lost, until their owners unlock them.
    [[nodiscard]] const LockTable& lost() const { return lost_; }
    [[nodiscard]] bool any() const { return !table_.empty(); }
    // The handle must stay, since it has a lock or one is on its way.
    [[nodiscard]] bool pin_handle() const { return any() || requests_ > 0; }
    [[nodiscard]] ScopedCount count_request() { return ScopedCount(requests_); }
    [[nodiscard]] bool kept_local() const { return caching_.write; }
    [[nodiscard]] bool any_on_server() const { return !server_.held().empty(); }
    [[nodiscard]] bool all_on_server() const { return server_.holds(server_.missing()); }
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

    // Warns of a server that grants every lock.
    Task<> check_enforced(proto::Handle& handle) const;

    // Writes through `handle`, around our own shared locks, which forbid even us to write.
    Task<> write(proto::Handle& handle, const Piece& piece, proto::Priority priority);
    // The same for any other change to a range.
    Task<> around_shared_locks(proto::Handle& handle, ByteRange range, Task<> change,
                               proto::Priority priority);
    // Runs `work` with the range locked against other machines. Their lock on it means EACCES.
    Task<> exclusively(proto::Handle& handle, ByteRange range, Task<> work,
                       proto::Priority priority);

    Task<> on_lost_by_server();
    // Waits a while for the server to drop the handle that an outage took from us, if it still
    // has that. Yields whether it had.
    Task<bool> outlast_old_handle(proto::Handle& handle);
    // Tries them on a handle that is about to be closed.
    Task<bool> are_refused_to(proto::Handle& handle) const;
    // Gives a handle the locks that it lacks, at the first try. Yields whether that succeeded.
    Task<bool> retake(proto::Handle& handle, proto::Caching granted);
    // Shared locks can be held twice, and so pass to a second handle without a gap. The first is
    // then of no use, until on_handed_over(). Throws EBUSY if there is an exclusive one.
    Task<> hand_over(const proto::Handle& old, proto::Handle& handle, proto::Caching granted);
    void on_handed_over() { retired_ = nullptr; }
    void check_can_hand_over() const;
    void lose_all();

private:
    Task<OrderedMutex::Guard> turn_of(const proto::Handle& handle);
    [[nodiscard]] ServerLocks new_server_locks() const;
    Task<Result<void>> settle(const Lock* extra, proto::Handle& handle, proto::Priority priority);
    Task<> undo(proto::Handle& handle, proto::Priority priority);
    Task<> restore(proto::Handle& handle, proto::Priority priority);
    void warn_of_no_locks() const;
    void on_changed(const Lock& lock);
    void on_unlocked();

    Owner& owner_;
    Node& node_;
    const proto::Caching& caching_;
    const LockSpace space_;
    LockTable table_;
    LockTable lost_;
    ServerLocks server_;  // always wants what table_ covers
    OrderedMutex mutex_;  // over what server_ holds
    const proto::Handle* retired_ = nullptr;
    // A byte that only we would lock, held beside the others. It tells a handle of ours that has
    // outlived its link from another client's.
    std::optional<ByteRange> mark_;
    int requests_ = 0;
    WaitQueue released_;
};

}  // namespace cifsfuse::cache
