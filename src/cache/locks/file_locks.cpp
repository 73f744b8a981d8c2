#include "cache/locks/file_locks.h"

#include "cache/file/file.h"

namespace cifsfuse::cache {

using proto::LockKind;
using proto::Priority;

namespace {

// A waiting lock asks again and again rather than wait at the server. That holds no request slot,
// can be interrupted at any moment and needs nothing special after a reconnection.
constexpr Duration first_poll = 5ms;
constexpr Duration slowest_poll = 200ms;
// For the server to notice that our old connection, which holds the same locks, is dead.
constexpr Duration longest_retake = 10s;
constexpr Duration longest_wait_for_drop = 2s;

}  // namespace

FileLocks::FileLocks(File& file) : file_(file), server_(file.volume.traits().posix_locks) {}

bool FileLocks::kept_local() const {
    return file_.remote.oplock() >= proto::Oplock::exclusive;
}

Task<> FileLocks::lock(Lock wanted, bool wait, Caller& caller) {
    wanted.descriptor->check_usable();
    if (wanted.kind == LockKind::exclusive) co_await allow_writing();
    for (Duration pause = first_poll;; pause = std::min(pause * 2, slowest_poll)) {
        const bool granted = co_await try_lock(wanted, caller);
        if (granted) break;
        if (caller.gave_up()) throw Error(EINTR);
        if (!wait) throw Error(EAGAIN);
        // As on a local disk; otherwise two that both convert a shared flock would wait for ever.
        if (wanted.owner.family == LockOwner::Family::flock)
            co_await unlock(wanted.owner, whole_file);
        co_await released_.wait_for(pause);
        wanted.descriptor->check_usable();
    }
    caller.commit();
    if (kept_local()) co_return;

    // The lock's last holder may have written, and the program is about to rely on what it reads.
    file_.node->doubt();
    if (const auto dropped = file_.drop_data()) co_await dropped->wait_for(longest_wait_for_drop);
}

// flock(2) locks through read-only descriptors too. An exclusive lock could not move to a writable
// handle later without a gap, so the handle is made writable first, if the server allows it.
Task<> FileLocks::allow_writing() {
    if (file_.remote.writable() || file_.volume.traits().read_only) co_return;
    const auto guard = co_await file_.remote.changing.lock();
    proto::OpenRequest request = file_.access_needed();
    request.write = true;
    if (!file_.remote.writable()) co_await best_effort(file_.remote.replace(request));
}

Task<bool> FileLocks::try_lock(const Lock& wanted, const Caller& caller) {
    if (table_.conflict(wanted)) co_return false;
    // A downgrade lets others read.
    if (!kept_local()) co_await file_.writer.flush();
    const auto request = [&](proto::Handle& handle) { return try_on(handle, wanted, caller); };
    const bool granted = co_await file_.remote.use(request);
    if (granted) released_.wake_all();
    co_return granted;
}

Task<bool> FileLocks::try_on(proto::Handle& handle, const Lock& wanted, const Caller& caller) {
    const auto guard = co_await mutex_.lock();
    if (table_.conflict(wanted) || caller.gave_up()) co_return false;
    if (!kept_local()) {
        LockTable proposed = table_;
        proposed.set(wanted);
        Result<void> taken =
            co_await attempt(server_.change_to(proposed.coverage(), handle, Priority::normal));
        if (taken.failed_with(Cause::link_lost)) taken.take();
        // A server without locks has no other client's to respect either.
        if ((!taken && !taken.failed_with(Cause::unsupported)) || caller.gave_up()) {
            co_await restore(handle, Priority::normal);
            if (!taken.failed_with(Cause::lock_conflict)) taken.take();
            co_return false;
        }
    }
    table_.set(wanted);
    co_return true;
}

// Brings the server in line with the table. Every lock in it has been granted, so one that cannot
// be had is lost.
Task<> FileLocks::restore(proto::Handle& handle, Priority priority) {
    Result<void> outcome;
    // A server that reorders requests may refuse a lock for the one that we are giving back.
    for (int tries = 0; tries < 2; ++tries) {
        outcome = co_await attempt(server_.change_to(table_.coverage(), handle, priority));
        if (outcome || outcome.failed_with(Cause::unsupported)) co_return;
        if (outcome.failed_with(Cause::link_lost)) outcome.take();
    }
    file_.fail(Error(EIO, std::string("a lock was lost: ") + outcome.error().what()), Failure::all);
    co_await best_effort(server_.change_to(table_.coverage(), handle, priority));
}

Task<> FileLocks::unlock(LockOwner owner, ByteRange range) {
    if (!table_.has(owner)) co_return;
    if (!kept_local()) co_await best_effort(file_.writer.flush());
    table_.clear(owner, range);
    co_await after_unlocking();
}

Task<> FileLocks::release(const Descriptor& descriptor) {
    if (table_.clear_taken_through(descriptor)) co_await after_unlocking();
}

Task<> FileLocks::after_unlocking() {
    released_.wake_all();
    // With the handle gone its locks are too, and a new one gets only those in the table.
    if (!file_.remote.is_open() && !file_.remote.changing.locked()) co_return;
    if (kept_local() && server_.held().empty()) co_return;
    const auto request = [this](proto::Handle& handle) { return publish(handle); };
    co_await file_.remote.use(request);
}

Task<> FileLocks::publish(proto::Handle& handle) {
    const auto guard = co_await mutex_.lock();
    co_await restore(handle, Priority::urgent);
}

Task<std::optional<Lock>> FileLocks::test(Lock wanted) {
    if (auto local = table_.conflict(wanted)) co_return local;
    if (kept_local()) co_return std::nullopt;
    const auto request = [&](proto::Handle& handle) { return probe(handle, wanted); };
    co_return co_await file_.remote.use(request);
}

// SMB cannot ask about a lock, only try it. What we hold already is not in question.
Task<std::optional<Lock>> FileLocks::probe(proto::Handle& handle, Lock wanted) {
    const auto guard = co_await mutex_.lock();
    std::vector<Span> unknown(1, Span{wanted.range, wanted.kind});
    for (const Span& span : server_.held()) unknown = without(unknown, span.range);

    const auto is_free = [&](ByteRange range, LockKind kind) -> Task<bool> {
        Result<void> taken = co_await attempt(handle.lock(range, kind, Priority::normal));
        if (taken.failed_with(Cause::lock_conflict)) co_return false;
        if (taken.failed_with(Cause::unsupported)) co_return true;
        taken.take();
        co_await handle.unlock(range);
        co_return true;
    };
    for (const Span& span : unknown) {
        const bool free = co_await is_free(span.range, span.kind);
        if (free) continue;
        bool shared = false;
        if (span.kind == LockKind::exclusive)
            shared = co_await is_free(span.range, LockKind::shared);
        co_return Lock{.range = span.range,
                       .kind = shared ? LockKind::shared : LockKind::exclusive};
    }
    co_return std::nullopt;
}

Task<> FileLocks::write(proto::Handle& handle, const Piece& piece, Priority priority) {
    const auto in_the_way = [&](const Span& span) {
        return span.kind == LockKind::shared && span.range.overlaps(piece.range());
    };
    const bool blocked = !file_.volume.traits().posix_locks &&
                         std::any_of(server_.held().begin(), server_.held().end(), in_the_way);
    Task<> writing = handle.write(piece.offset, piece.data, priority);
    if (!blocked) return writing;
    return exclusively(handle, piece.range(), std::move(writing), priority);
}

Task<> FileLocks::exclusively(proto::Handle& handle, ByteRange range, Task<> work,
                              Priority priority) {
    const auto guard = co_await mutex_.lock();
    LockTable lifted = table_;
    const Lock own{
        .owner = {LockOwner::Family::flock, 0}, .range = range, .kind = LockKind::exclusive};
    lifted.set(own);
    Result<void> outcome = co_await attempt(server_.change_to(lifted.coverage(), handle, priority));
    if (outcome || outcome.failed_with(Cause::unsupported))
        outcome = co_await attempt(std::move(work));
    if (!outcome.failed_with(Cause::link_lost)) co_await restore(handle, priority);
    if (outcome.failed_with(EAGAIN)) throw Error(EACCES, outcome.error().what());
    outcome.take();
}

Task<bool> FileLocks::retake(proto::Handle& handle, proto::Oplock oplock) {
    const auto guard = co_await mutex_.lock();
    server_.forget();
    if (oplock >= proto::Oplock::exclusive) co_return true;
    for (const Instant end = now() + longest_retake;;) {
        Result<void> taken =
            co_await attempt(server_.change_to(table_.coverage(), handle, Priority::normal));
        if (taken || taken.failed_with(Cause::unsupported)) co_return true;
        if (taken.failed_with(Cause::link_lost)) taken.take();
        if (now() >= end || !taken.failed_with(Cause::lock_conflict)) break;
        co_await sleep_for(slowest_poll);
    }
    const std::vector<Span> none;
    co_await server_.change_to(none, handle, Priority::normal);
    co_return false;
}

Task<bool> FileLocks::move(proto::Handle* old, proto::Handle& handle) {
    const auto guard = co_await mutex_.lock();
    server_.forget();
    // Shared locks can be held twice, and so move without a gap.
    std::vector<Span> shared = table_.coverage();
    std::erase_if(shared, [](const Span& span) { return span.kind != LockKind::shared; });
    co_await best_effort(server_.change_to(shared, handle, Priority::normal));
    if (old != nullptr) co_await best_effort(old->close(Priority::normal));

    Result<void> taken =
        co_await attempt(server_.change_to(table_.coverage(), handle, Priority::normal));
    if (taken.failed_with(Cause::link_lost)) taken.take();
    co_return taken || taken.failed_with(Cause::unsupported);
}

void FileLocks::forget() {
    table_ = {};
    released_.wake_all();
}

}  // namespace cifsfuse::cache
