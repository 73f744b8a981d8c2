#include "cache/locks/file_locks.h"

#include <random>

#include "base/log.h"
#include "cache/data/descriptor.h"

namespace cifsfuse::cache {

namespace {

using proto::LockKind;
using proto::Priority;

// For the server to notice that our old connection, which holds the same locks, is dead.
constexpr Duration longest_wait_for_old_handle = 10s;

std::uint64_t random_number() {
    static thread_local std::minstd_rand random(std::random_device{}());
    return random();
}

}  // namespace

FileLocks::FileLocks(Owner& owner, Node& node, const proto::Caching& caching)
    : owner_(owner),
      node_(node),
      caching_(caching),
      space_(node.volume.traits().max_file_size),
      server_(new_server_locks()),
      mutex_(LockLevel::byte_ranges, node.id) {}

ServerLocks FileLocks::new_server_locks() const {
    return {node_.volume.traits().posix_locks, [this] { warn_of_no_locks(); }};
}

void FileLocks::warn_of_no_locks() const {
    if (std::exchange(node_.volume.context.counters.lacks_locks, true)) return;
    log::warning("{}: the server keeps no locks, so they exclude only programs on this machine",
                 node_.describe());
}

// An exclusive lock conflicts even with one on its own handle (MS-FSA 2.1.4.10).
Task<> FileLocks::check_enforced(proto::Handle& handle) const {
    const ByteRange spare = LockSpace::beside(space_.mark(random_number()));
    co_await handle.lock(spare, LockKind::exclusive, Priority::normal);
    const Result<void> again =
        co_await attempt(handle.lock(spare, LockKind::exclusive, Priority::normal));
    if (again) {
        warn_of_no_locks();
        co_await best_effort(handle.unlock(spare));
    }
    co_await handle.unlock(spare);
}

Task<OrderedMutex::Guard> FileLocks::turn_of(const proto::Handle& handle) {
    OrderedMutex::Guard guard = co_await mutex_.lock();
    if (&handle == retired_) throw Error(EIO, "the handle has been replaced", Cause::link_lost);
    co_return guard;
}

void FileLocks::on_changed(const Lock& lock) {
    server_.want(lock.place_in(space_), table_.coverage(space_, lock, LockTable::As::it_is));
}

// Gives the server the table's locks, as if `extra` were among them. Throws only if the link is
// lost.
Task<Result<void>> FileLocks::settle(const Lock* extra, proto::Handle& handle, Priority priority) {
    std::optional<Span> mark;
    const bool wants_any = any() || extra != nullptr;
    // With another client about, no lock outlasts its handle anyway.
    if (wants_any && node_.volume.traits().handles_linger && !node_.has_sign_of_others()) {
        if (!mark_) mark_ = space_.mark(random_number());
        mark = {*mark_, LockKind::shared};
    }
    std::vector<Span> proposed;
    if (extra != nullptr) {
        proposed = table_.coverage(space_, *extra, LockTable::As::if_set);
        server_.want(extra->place_in(space_), proposed);
    }
    Task<> settling = server_.settle(mark, handle, priority);
    if (extra != nullptr) on_changed(*extra);  // it has not been granted yet
    Result<void> outcome = co_await attempt(std::move(settling));
    if (outcome.failed_with(Cause::link_lost)) outcome.take();
    if (!outcome.failed_with(Cause::lock_conflict)) co_return outcome;
    node_.used_by_others = true;
    if (server_.holds(proposed) && server_.holds(outside(server_.missing(), proposed)))
        outcome = Result<void>();  // all but the mark
    co_return outcome;
}

Task<bool> FileLocks::try_lock(proto::Handle& handle, const Lock& wanted, const Caller& caller) {
    const auto guard = co_await turn_of(handle);
    wanted.descriptor->check_usable();
    if (table_.conflict(wanted) || caller.gave_up()) co_return false;
    const bool is_local = kept_local();
    if (!is_local) {
        Result<void> taken = co_await settle(&wanted, handle, Priority::normal);
        if (!taken || caller.gave_up() || wanted.descriptor->dead) {
            co_await undo(handle, Priority::normal);
            if (!taken.failed_with(Cause::lock_conflict)) taken.take();
            co_return false;
        }
    }
    table_.set(wanted);
    on_changed(wanted);
    lost_.clear_held_by(wanted.pid);
    released_.wake_all();  // it may have been a downgrade
    if (is_local) server_.keep_apart(space_.records(wanted.range));
    co_return true;
}

// After a change that was not wanted in the end, or not for long.
Task<> FileLocks::undo(proto::Handle& handle, Priority priority) {
    std::vector<Span> bytes = server_.missing();
    for (Span& span : bytes) span.kind = LockKind::shared;
    if (!kept_local() && !server_.holds(bytes))
        owner_.on_lock_lost(Error(EIO, "another client came between while a lock was changed"));
    co_await restore(handle, priority);
}

// Brings the server in line with the table. Every lock in it has been granted, so one that cannot
// be had is lost.
Task<> FileLocks::restore(proto::Handle& handle, Priority priority) {
    const Result<void> outcome = co_await settle(nullptr, handle, priority);
    if (outcome || all_on_server()) co_return;
    owner_.on_lock_lost(Error(EIO, std::string("a lock was lost: ") + outcome.error().what()));
    [[maybe_unused]] const Result<void> released = co_await settle(nullptr, handle, priority);
}

void FileLocks::unlock(LockOwner owner, ByteRange range) {
    for (const Lock& lock : table_.clear(owner, range)) on_changed(lock);
    lost_.clear(owner, range);
    on_unlocked();
}

bool FileLocks::unlock_taken_through(const Descriptor& descriptor) {
    lost_.clear_taken_through(descriptor);
    const std::vector<Lock> gone = table_.clear_taken_through(descriptor);
    for (const Lock& lock : gone) on_changed(lock);
    if (!gone.empty()) on_unlocked();
    return !gone.empty();
}

void FileLocks::lose_all() {
    for (const auto& [process, locks] : table_.by_process()) {
        for (const Lock& lock : locks.all()) lost_.set(lock);
    }
    table_ = {};
    server_.want(everywhere, {});
    on_unlocked();
}

void FileLocks::on_unlocked() {
    released_.wake_all();
    if (!any()) server_.forget_ranges();
}

Task<> FileLocks::publish(proto::Handle& handle) {
    const auto guard = co_await turn_of(handle);
    co_await restore(handle, Priority::urgent);
}

// What we hold already is not in question.
Task<std::optional<Lock>> FileLocks::probe(proto::Handle& handle, Lock wanted) {
    const auto guard = co_await turn_of(handle);
    const ByteRange asked = space_.records(wanted.range);
    const std::vector<Span> unknown =
        outside({{asked, wanted.kind}}, server_.held().overlapping(asked));
    for (const Span& span : unknown) {
        const bool free = co_await server_.is_free(span, handle);
        if (free) continue;
        node_.used_by_others = true;
        const Span for_reading{span.range, LockKind::shared};
        bool shared = false;
        if (span.kind == LockKind::exclusive)
            shared = co_await server_.is_free(for_reading, handle);
        Lock found{.range = span.range, .kind = shared ? LockKind::shared : LockKind::exclusive};
        if (found.range.start == asked.start) found.range.start = wanted.range.start;
        if (found.range.end == asked.end) found.range.end = wanted.range.end;
        co_return found;
    }
    co_return std::nullopt;
}

Task<> FileLocks::write(proto::Handle& handle, const Piece& piece, Priority priority) {
    return around_shared_locks(handle, piece.range(),
                               handle.write(piece.offset, piece.data, priority), priority);
}

Task<> FileLocks::around_shared_locks(proto::Handle& handle, ByteRange range, Task<> change,
                                      Priority priority) {
    const auto is_shared = [](const Span& span) { return span.kind == LockKind::shared; };
    if (node_.volume.traits().posix_locks) co_return co_await change;
    // A lock that is being changed has shared ones for a moment, of which we may not have heard.
    if (mutex_.locked() && any()) co_await mutex_.wait_until_free();
    if (server_.held().find(range, is_shared) == nullptr) co_return co_await change;
    co_await exclusively(handle, range, std::move(change), priority);
}

Task<> FileLocks::exclusively(proto::Handle& handle, ByteRange range, Task<> work,
                              Priority priority) {
    const ScopedCount request = count_request();
    const auto guard = co_await turn_of(handle);
    const Lock own{.range = range, .kind = LockKind::exclusive};
    Result<void> outcome = co_await settle(&own, handle, priority);
    if (outcome) outcome = co_await attempt(std::move(work));
    if (!outcome.failed_with(Cause::link_lost)) co_await undo(handle, priority);
    if (outcome.failed_with(EAGAIN)) throw Error(EACCES, outcome.error().what());
    outcome.take();
}

Task<> FileLocks::on_lost_by_server() {
    const auto guard = co_await mutex_.lock();
    server_.forget();
}

// Another client's lock to the end of the file covers the mark, but the byte beside it too.
Task<bool> FileLocks::outlast_old_handle(proto::Handle& handle) {
    const auto guard = co_await mutex_.lock();
    if (!mark_) co_return false;
    const Span mark{*mark_, LockKind::exclusive};
    const Span beside{LockSpace::beside(*mark_), LockKind::exclusive};
    bool lingered = false;
    for (const Instant end = now() + longest_wait_for_old_handle; now() < end; lingered = true) {
        const bool has_gone = co_await server_.is_free(mark, handle);
        if (has_gone) break;
        const bool is_ours = co_await server_.is_free(beside, handle);
        if (!is_ours) co_return false;
        co_await sleep_for(first_lock_poll * 4);
    }
    co_return lingered;
}

Task<bool> FileLocks::retake(proto::Handle& handle, proto::Caching granted) {
    const auto guard = co_await mutex_.lock();
    if (granted.write && !any_on_server()) co_return true;
    Task<Result<void>> taking = started(settle(nullptr, handle, Priority::normal));
    // A server may put a refusal off, and grant the lock if its holder lets go meanwhile. It
    // then answers a later request first.
    bool was_put_off = false;
    if (node_.volume.traits().handles_linger && !node_.volume.traits().posix_locks) {
        co_await best_effort(handle.query());
        was_put_off = server_.awaits_grant();
    }
    const Result<void> taken = co_await taking;
    node_.used_by_others |= was_put_off;
    co_return taken && !was_put_off;
}

Task<bool> FileLocks::are_refused_to(proto::Handle& handle) const {
    ServerLocks trial = new_server_locks();
    trial.want_same_as(server_);
    Result<void> taken = co_await attempt(trial.settle(std::nullopt, handle, Priority::normal));
    if (taken.failed_with(Cause::link_lost)) taken.take();
    co_return !taken;
}

void FileLocks::check_can_hand_over() const {
    if (table_.has_exclusive())
        throw Error(EBUSY, "its handle cannot be given more access while it has an exclusive lock");
}

Task<> FileLocks::hand_over(const proto::Handle& old, proto::Handle& handle,
                            proto::Caching granted) {
    const auto guard = co_await mutex_.lock();
    check_can_hand_over();
    ServerLocks second = new_server_locks();
    std::optional<Span> mark;
    if (mark_ && server_.holds({{*mark_, LockKind::shared}})) mark = {*mark_, LockKind::shared};
    second.want_same_as(server_);
    if (!granted.write || any_on_server()) co_await second.settle(mark, handle, Priority::normal);
    second.want_same_as(server_);  // a program may have unlocked meanwhile
    server_ = std::move(second);
    retired_ = &old;
}

}  // namespace cifsfuse::cache
