#include "cache/locks/server_locks.h"

#include <algorithm>

#include "base/scoped_count.h"

namespace cifsfuse::cache {

namespace {

using proto::ByteRange;
using proto::LockKind;

bool is_inside(ByteRange inner, ByteRange outer) {
    return outer.start <= inner.start && inner.end <= outer.end;
}

bool lies_within(const Span& span, const std::vector<Span>& spans) {
    return std::ranges::any_of(spans, [&](const Span& outer) {
        return outer.kind == span.kind && is_inside(span.range, outer.range);
    });
}

bool touches_any(const Span& span, const std::vector<Span>& spans) {
    return std::ranges::any_of(spans,
                               [&](const Span& other) { return other.range.overlaps(span.range); });
}

std::vector<Span> outside(std::vector<Span> spans, const std::vector<Span>& others) {
    for (const Span& other : others) spans = without(spans, other.range);
    return spans;
}

std::vector<Span> of_kind(std::vector<Span> spans, LockKind kind) {
    std::erase_if(spans, [kind](const Span& span) { return span.kind != kind; });
    return spans;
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

// How to get from the locks held to those wanted.
struct Plan {
    Plan(const std::vector<Span>& held, const std::vector<Span>& wanted) {
        std::vector<Span> missing = wanted;
        for (const Span& span : held) {
            if (lies_within(span, wanted)) {
                missing = without(missing, span.range);
            } else {
                surplus.push_back(span);
            }
        }
        const std::vector<Span> exclusive = of_kind(missing, LockKind::exclusive);
        const std::vector<Span> stronger =
            outside(exclusive, of_kind(surplus, LockKind::exclusive));
        remainders = outside(exclusive, stronger);
        additions = outside(stronger, surplus);
        upgrades = outside(stronger, additions);
        std::ranges::copy(of_kind(missing, LockKind::shared), std::back_inserter(additions));
        for (const Span& span : upgrades) set_apart(span.range);
    }

    // The shared locks on what is to be upgraded stay until then, and must cover nothing else.
    void set_apart(ByteRange range) {
        std::erase_if(surplus, [&](const Span& old) { return is_inside(old.range, range); });
        const Span shared{range, LockKind::shared};
        if (touches_any(shared, surplus)) additions.push_back(shared);
    }

    std::vector<Span> additions;
    std::vector<Span> surplus;
    std::vector<Span> remainders;  // of exclusive locks that are to be shortened
    std::vector<Span> upgrades;
};

}  // namespace

bool ServerLocks::holds(const std::vector<Span>& spans) const {
    return outside(of_kind(spans, LockKind::shared), held_).empty() &&
           outside(of_kind(spans, LockKind::exclusive), of_kind(held_, LockKind::exclusive))
               .empty();
}

void ServerLocks::keep_apart(ByteRange range) {
    constexpr std::size_t most_edges = 64;
    if (edges_.size() < most_edges) edges_.insert({range.start, range.end});
}

std::vector<Span> ServerLocks::cut_at_edges(const std::vector<Span>& spans) const {
    std::vector<Span> pieces;
    for (Span rest : spans) {
        auto edge = edges_.upper_bound(rest.range.start);
        for (; rest.kind == LockKind::exclusive && edge != edges_.end() && *edge < rest.range.end;
             ++edge) {
            pieces.push_back({{std::exchange(rest.range.start, *edge), *edge}, rest.kind});
        }
        pieces.push_back(rest);
    }
    return pieces;
}

std::vector<Span> ServerLocks::shared_within(ByteRange range) const {
    std::vector<Span> spans = of_kind(held_, LockKind::shared);
    std::erase_if(spans, [range](const Span& span) { return !is_inside(span.range, range); });
    return spans;
}

Task<> ServerLocks::change_to(std::vector<Span> wanted, proto::Handle& handle,
                              proto::Priority priority) {
    const Line line{handle, priority};
    if (posix_) co_return co_await change_posix(std::move(wanted), line);
    Plan plan(held_, wanted);
    const std::vector<Span> none;
    const std::vector<Span> additions = cut_at_edges(plan.additions);
    std::vector<Answer> answers = co_await exchange(none, additions, line);
    for (std::size_t i = 0; i < additions.size(); ++i) {
        Result<void>& outcome = answers[i].outcome;
        // Under an exclusive lock of ours, or a shared one, nobody else can be in the way.
        if (outcome.failed_with(Cause::lock_conflict) && touches_any(additions[i], plan.surplus)) {
            plan.remainders.push_back(additions[i]);
        } else {
            outcome.take();
        }
    }
    co_await replace(plan.surplus, plan.remainders, line);
    for (const Span& span : plan.upgrades) co_await upgrade(span.range, line);
}

Task<> ServerLocks::replace(std::vector<Span> old, std::vector<Span> fresh, Line line) {
    std::vector<Answer> answers = co_await exchange(std::move(old), fresh, line);
    for (std::size_t i = 0; i < fresh.size(); ++i) {
        if (answers[i].overtook && answers[i].outcome.failed_with(Cause::lock_conflict)) {
            co_await take(fresh[i], line);
        } else {
            answers[i].outcome.take();
        }
    }
}

// The last byte goes first while the rest stays shared, and then guards the rest in its turn. So a
// rival for the same range never finds all of it free.
Task<> ServerLocks::upgrade(ByteRange range, Line line) {
    const Span shared{range, LockKind::shared};
    const Span last{{range.end - 1, range.end}, LockKind::shared};
    const ByteRange rest{range.start, last.range.start};
    std::vector<Span> old = shared_within(range);
    bool guarded = false;
    if (rest.size() > 0) guarded = co_await lay_guard(rest, line);
    if (guarded) {
        Result<void> converted = co_await attempt(convert(old, last.range, range, line));
        // Samba puts a refusal off for a while, and turns away other requests for that byte.
        if (converted.failed_with(Cause::lock_conflict)) {
            const Span guard{rest, LockKind::shared};
            Task<> tidying = holds({shared}) ? give_back(guard, line) : take(last, line);
            co_await tidying;
        }
        converted.take();
        old = shared_within(range);
    }
    const ByteRange part = guarded ? rest : range;
    co_await convert(old, part, range, line);

    old = shared_within(range);
    std::vector<Span> fresh;
    if (!guarded && !old.empty()) {
        // Of two locks on one range, the server gives back the exclusive one first.
        fresh.push_back({range, LockKind::exclusive});
        old.insert(old.begin(), fresh.front());
    }
    co_await replace(old, fresh, line);
}

Task<bool> ServerLocks::lay_guard(ByteRange range, Line line) {
    if (stacks_ == false) co_return false;
    const Span guard{range, LockKind::shared};
    Result<void> taken = co_await attempt(take(guard, line));
    if (!taken.failed_with(Cause::lock_conflict)) taken.take();
    stacks_ = static_cast<bool>(taken);
    co_return *stacks_;
}

// Makes `part` exclusive. A shared lock on `whole` follows at once, in case that is refused.
Task<> ServerLocks::convert(std::vector<Span> old, ByteRange part, ByteRange whole, Line line) {
    const std::vector<Span> fresh{{part, LockKind::exclusive}, {whole, LockKind::shared}};
    std::vector<Answer> answers = co_await exchange(std::move(old), fresh, line);
    answers.front().outcome.take();
}

Task<std::vector<ServerLocks::Answer>> ServerLocks::exchange(std::vector<Span> old,
                                                             std::vector<Span> fresh, Line line) {
    int giving_back = 0;
    const auto give = [&](Span span) -> Task<Result<void>> {
        const ScopedCount counted(giving_back);
        co_return co_await attempt(give_back(span, line));
    };
    const auto ask = [&](Span span) -> Task<Answer> {
        Answer answer;
        answer.outcome = co_await attempt(take(span, line));
        answer.overtook = giving_back > 0;
        co_return answer;
    };
    // An unlock has this priority, and a lock must not pass it.
    if (!old.empty()) line.priority = proto::Priority::normal;
    std::vector<Task<Result<void>>> gifts;
    std::vector<Task<Answer>> questions;
    gifts.reserve(old.size());
    questions.reserve(fresh.size());
    for (const Span& span : old) gifts.push_back(started(give(span)));
    for (const Span& span : fresh) questions.push_back(started(ask(span)));

    Result<void> failure;
    for (auto& gift : gifts) {
        Result<void> outcome = co_await gift;
        if (failure) failure = std::move(outcome);
    }
    std::vector<Answer> answers;
    for (auto& question : questions) {
        answers.push_back(co_await question);
        if (answers.back().outcome.failed_with(Cause::link_lost)) failure = answers.back().outcome;
    }
    failure.take();
    co_return answers;
}

Task<> ServerLocks::change_posix(std::vector<Span> wanted, Line line) {
    const std::vector<Span> surplus = outside(held_, wanted);
    for (const Span& span : wanted) {
        for (const Span& piece : pieces_to_lock(span, held_)) {
            co_await unless_unsupported(line.handle.lock(piece.range, piece.kind, line.priority));
            held_ = without(held_, piece.range);
            held_.push_back(piece);
        }
    }
    for (const Span& span : surplus) {
        co_await unless_unsupported(line.handle.unlock(span.range));
        held_ = without(held_, span.range);
    }
}

Task<bool> ServerLocks::is_free(Span span, proto::Handle& handle) {
    const Line line{handle, proto::Priority::normal};
    Result<void> taken = co_await attempt(take(span, line));
    if (taken.failed_with(Cause::lock_conflict)) co_return false;
    taken.take();
    co_await give_back(span, line);
    co_return true;
}

Task<> ServerLocks::take(Span span, Line line) {
    const ScopedCount asking(unanswered_);
    co_await unless_unsupported(line.handle.lock(span.range, span.kind, line.priority));
    held_.push_back(span);
}

Task<> ServerLocks::give_back(Span span, Line line) {
    co_await unless_unsupported(line.handle.unlock(span.range));
    if (const auto found = std::ranges::find(held_, span); found != held_.end()) held_.erase(found);
}

Task<> ServerLocks::unless_unsupported(Task<> request) {
    Result<void> outcome = co_await attempt(std::move(request));
    if (outcome.failed_with(Cause::unsupported)) co_return on_unsupported_();
    outcome.take();
}

}  // namespace cifsfuse::cache
