#include "cache/locks/server_locks.h"

#include <algorithm>

namespace cifsfuse::cache {

namespace {

bool lies_within(const Span& span, const std::vector<Span>& spans) {
    return std::any_of(spans.begin(), spans.end(), [&](const Span& outer) {
        return outer.kind == span.kind && outer.range.start <= span.range.start &&
               span.range.end <= outer.range.end;
    });
}

bool touches_any(const Span& span, const std::vector<Span>& spans) {
    return std::any_of(spans.begin(), spans.end(),
                       [&](const Span& other) { return other.range.overlaps(span.range); });
}

// What `span` adds to the locks held, and what it changes in each of them. Samba 3.0 corrupts its
// memory if one request covers several locks.
std::vector<Span> pieces_to_lock(const Span& span, const std::vector<Span>& held) {
    std::vector<Span> added(1, span);
    std::vector<Span> changed;
    for (const Span& old : held) {
        if (!old.range.overlaps(span.range)) continue;
        added = without(added, old.range);
        const proto::ByteRange common{std::max(old.range.start, span.range.start),
                                      std::min(old.range.end, span.range.end)};
        if (old.kind != span.kind) changed.push_back({common, span.kind});
    }
    added.insert(added.end(), changed.begin(), changed.end());
    return added;
}

}  // namespace

Task<> ServerLocks::change_to(std::vector<Span> wanted, proto::Handle& handle,
                              proto::Priority priority) {
    if (posix_) co_return co_await change_posix(std::move(wanted), handle, priority);

    std::vector<Span> surplus;
    std::vector<Span> missing = wanted;
    for (const Span& span : held_) {
        if (lies_within(span, wanted)) {
            missing = without(missing, span.range);
        } else {
            surplus.push_back(span);
        }
    }

    std::vector<Span> blocked;  // by our own locks
    for (const Span& span : missing) {
        if (!touches_any(span, surplus)) {
            co_await take(span, handle, priority);
        } else if (span.kind == proto::LockKind::exclusive) {
            blocked.push_back(span);
        } else {
            // NT lets a handle lay a shared lock over its own locks; older servers do not.
            Result<void> taken = co_await attempt(take(span, handle, priority));
            if (taken.failed_with(Cause::lock_conflict)) {
                blocked.push_back(span);
            } else {
                taken.take();
            }
        }
    }

    // Back to back, so that the bytes are free for as short a time as possible.
    std::vector<Task<Result<void>>> steps;
    steps.reserve(surplus.size() + blocked.size());
    for (const Span& span : surplus) steps.push_back(started(attempt(give_back(span, handle))));
    for (const Span& span : blocked) {
        steps.push_back(started(attempt(take(span, handle, proto::Priority::normal))));
    }
    Result<void> first_failure;
    for (auto& step : steps) {
        Result<void> outcome = co_await step;
        if (first_failure) first_failure = std::move(outcome);
    }
    first_failure.take();
}

Task<> ServerLocks::change_posix(std::vector<Span> wanted, proto::Handle& handle,
                                 proto::Priority priority) {
    std::vector<Span> surplus = held_;
    for (const Span& span : wanted) {
        surplus = without(surplus, span.range);
        for (const Span& piece : pieces_to_lock(span, held_)) {
            co_await handle.lock(piece.range, piece.kind, priority);
            held_ = without(held_, piece.range);
            held_.push_back(piece);
        }
    }
    for (const Span& span : surplus) {
        co_await handle.unlock(span.range);
        held_ = without(held_, span.range);
    }
}

Task<> ServerLocks::take(Span span, proto::Handle& handle, proto::Priority priority) {
    co_await handle.lock(span.range, span.kind, priority);
    held_.push_back(span);
}

Task<> ServerLocks::give_back(Span span, proto::Handle& handle) {
    co_await handle.unlock(span.range);
    std::erase(held_, span);
}

}  // namespace cifsfuse::cache
