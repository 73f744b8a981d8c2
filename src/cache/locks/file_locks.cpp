#include "cache/locks/file_locks.h"

namespace cifsfuse::cache {

using proto::LockKind;
using proto::Priority;

namespace {

// For the server to notice that our old connection, which holds the same locks, is dead.
constexpr Duration longest_retake = 10s;

}  // namespace

FileLocks::FileLocks(NodeId node, bool posix, const Caching& caching,
                     std::function<void(const Error&)> on_lost)
    : posix_(posix),
      caching_(caching),
      on_lost_(std::move(on_lost)),
      server_(posix),
      mutex_(LockLevel::byte_ranges, node) {}

Task<bool> FileLocks::try_lock(proto::Handle& handle, const Lock& wanted, const Caller& caller) {
    const auto guard = co_await mutex_.lock();
    if (!table_.conflicts(wanted).empty() || caller.gave_up()) co_return false;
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
    released_.wake_all();  // it may have been a downgrade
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
    on_lost_(Error(EIO, std::string("a lock was lost: ") + outcome.error().what()));
    co_await best_effort(server_.change_to(table_.coverage(), handle, priority));
}

void FileLocks::unlock(LockOwner owner, ByteRange range) {
    table_.clear(owner, range);
    released_.wake_all();
}

bool FileLocks::unlock_taken_through(const Descriptor& descriptor) {
    const bool any = table_.clear_taken_through(descriptor);
    if (any) released_.wake_all();
    return any;
}

Task<> FileLocks::publish(proto::Handle& handle) {
    const auto guard = co_await mutex_.lock();
    co_await restore(handle, Priority::urgent);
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
    return around_shared_locks(handle, piece.range(),
                               handle.write(piece.offset, piece.data, priority), priority);
}

Task<> FileLocks::around_shared_locks(proto::Handle& handle, ByteRange range, Task<> change,
                                      Priority priority) {
    const auto in_the_way = [&](const Span& span) {
        return span.kind == LockKind::shared && span.range.overlaps(range);
    };
    if (posix_ || std::ranges::none_of(server_.held(), in_the_way)) return change;
    return exclusively(handle, range, std::move(change), priority);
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

Task<> FileLocks::on_lost_by_server() {
    const auto guard = co_await mutex_.lock();
    server_.forget();
}

Task<bool> FileLocks::retake(proto::Handle& handle, Caching granted) {
    const auto guard = co_await mutex_.lock();
    if (granted.write && !any_on_server()) co_return true;
    for (const Instant end = now() + longest_retake;;) {
        Result<void> taken =
            co_await attempt(server_.change_to(table_.coverage(), handle, Priority::normal));
        if (taken || taken.failed_with(Cause::unsupported)) co_return true;
        if (taken.failed_with(Cause::link_lost)) taken.take();
        if (now() >= end || !taken.failed_with(Cause::lock_conflict)) break;
        co_await sleep_for(slowest_lock_poll);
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
