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

// Throws only if the link is lost.
Task<Result<void>> FileLocks::change_to(const LockTable& table, proto::Handle& handle,
                                        Priority priority) {
    const std::vector<Span> coverage = table.coverage(space_);
    std::vector<Span> wanted = coverage;
    // With another client about, no lock outlasts its handle anyway.
    if (!wanted.empty() && node_.volume.traits().handles_linger && !node_.has_sign_of_others()) {
        if (!mark_) mark_ = space_.mark(random_number());
        wanted.push_back({*mark_, LockKind::shared});
    }
    Result<void> outcome = co_await attempt(server_.change_to(wanted, handle, priority));
    if (outcome.failed_with(Cause::link_lost)) outcome.take();
    if (!outcome.failed_with(Cause::lock_conflict)) co_return outcome;
    node_.used_by_others = true;
    if (server_.holds(coverage)) outcome = Result<void>();  // all but the mark
    co_return outcome;
}

Task<bool> FileLocks::try_lock(proto::Handle& handle, const Lock& wanted, const Caller& caller) {
    const auto guard = co_await turn_of(handle);
    wanted.descriptor->check_usable();
    if (!table_.conflicts(wanted).empty() || caller.gave_up()) co_return false;
    const bool is_local = kept_local();
    if (!is_local) {
        LockTable proposed = table_;
        proposed.set(wanted);
        Result<void> taken = co_await change_to(proposed, handle, Priority::normal);
        if (!taken || caller.gave_up() || wanted.descriptor->broken) {
            co_await undo(handle, Priority::normal);
            if (!taken.failed_with(Cause::lock_conflict)) taken.take();
            co_return false;
        }
    }
    table_.set(wanted);
    lost_.clear_held_by(wanted.pid);
    released_.wake_all();  // it may have been a downgrade
    if (is_local) server_.keep_apart(space_.records(wanted.range));
    co_return true;
}

// After a change that was not wanted in the end, or not for long.
Task<> FileLocks::undo(proto::Handle& handle, Priority priority) {
    std::vector<Span> bytes = table_.coverage(space_);
    for (Span& span : bytes) span.kind = LockKind::shared;
    if (!kept_local() && !server_.holds(bytes))
        owner_.on_lock_lost(Error(EIO, "another client came between while a lock was changed"));
    co_await restore(handle, priority);
}

// Brings the server in line with the table. Every lock in it has been granted, so one that cannot
// be had is lost.
Task<> FileLocks::restore(proto::Handle& handle, Priority priority) {
    const Result<void> outcome = co_await change_to(table_, handle, priority);
    if (outcome || all_on_server()) co_return;
    owner_.on_lock_lost(Error(EIO, std::string("a lock was lost: ") + outcome.error().what()));
    [[maybe_unused]] const Result<void> released = co_await change_to(table_, handle, priority);
}

void FileLocks::unlock(LockOwner owner, ByteRange range) {
    table_.clear(owner, range);
    lost_.clear(owner, range);
    on_unlocked();
}

bool FileLocks::unlock_taken_through(const Descriptor& descriptor) {
    lost_.clear_taken_through(descriptor);
    const bool had_any = table_.clear_taken_through(descriptor);
    if (had_any) on_unlocked();
    return had_any;
}

void FileLocks::lose_all() {
    for (const Lock& lock : table_.all()) lost_.set(lock);
    table_ = {};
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
    std::vector<Span> unknown(1, Span{asked, wanted.kind});
    for (const Span& span : server_.held()) unknown = without(unknown, span.range);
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
    const auto is_in_the_way = [&] {
        return std::ranges::any_of(server_.held(), [&](const Span& span) {
            return span.kind == LockKind::shared && span.range.overlaps(range);
        });
    };
    if (node_.volume.traits().posix_locks) co_return co_await change;
    // A lock that is being changed has shared ones for a moment, of which we may not have heard.
    if (mutex_.locked() && any()) co_await mutex_.wait_until_free();
    if (!is_in_the_way()) co_return co_await change;
    co_await exclusively(handle, range, std::move(change), priority);
}

Task<> FileLocks::exclusively(proto::Handle& handle, ByteRange range, Task<> work,
                              Priority priority) {
    const ScopedCount request = count_request();
    const auto guard = co_await turn_of(handle);
    LockTable lifted = table_;
    const Lock own{.owner = {.id = UINT64_MAX}, .range = range, .kind = LockKind::exclusive};
    lifted.set(own);
    Result<void> outcome = co_await change_to(lifted, handle, priority);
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
    Task<Result<void>> taking = started(change_to(table_, handle, Priority::normal));
    // An SMB1 server may put a refusal off, and grant the lock if its holder lets go meanwhile. It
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
    Result<void> taken =
        co_await attempt(trial.change_to(table_.coverage(space_), handle, Priority::normal));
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
    std::vector<Span> wanted = table_.coverage(space_);
    if (mark_ && server_.holds({{*mark_, LockKind::shared}}))
        wanted.push_back({*mark_, LockKind::shared});
    if (!granted.write || any_on_server())
        co_await second.change_to(wanted, handle, Priority::normal);
    server_ = std::move(second);
    retired_ = &old;
}

}  // namespace cifsfuse::cache
