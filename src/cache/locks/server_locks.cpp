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

bool lies_within(const Span& span, const RangeTree<Span>& spans) {
    const Span* outer = spans.find(span.range);
    return outer != nullptr && outer->kind == span.kind && is_inside(span.range, outer->range);
}

void cut(RangeTree<Span>& spans, ByteRange hole) {
    for (const Span& old : spans.overlapping(hole)) {
        spans.erase(old);
        for (const ByteRange rest : beside(hole, old.range)) spans.insert({rest, old.kind});
    }
}

// Replaces what is there, and joins the neighbours of its kind.
void put(RangeTree<Span>& spans, Span span) {
    cut(spans, span.range);
    for (const Span& next : spans.stretch(span)) spans.erase(next);
    spans.insert(span);
}

std::vector<Span> of_kind(std::vector<Span> spans, LockKind kind) {
    std::erase_if(spans, [kind](const Span& span) { return span.kind != kind; });
    return spans;
}

// How to take what is missing and give back what is unwanted.
struct Plan {
    Plan(const std::vector<Span>& missing, const std::vector<Span>& unwanted) {
        const std::vector<Span> exclusive = of_kind(missing, LockKind::exclusive);
        const std::vector<Span> stronger =
            outside(exclusive, of_kind(unwanted, LockKind::exclusive));
        remainders = outside(exclusive, stronger);
        additions = outside(stronger, unwanted);
        upgrades = outside(stronger, additions);
        std::ranges::copy(of_kind(missing, LockKind::shared), std::back_inserter(additions));
        for (const Span& span : unwanted) surplus.insert(span);
        for (const Span& span : upgrades) set_apart(span.range);
    }

    // The shared locks on what is to be upgraded stay until then, and must cover nothing else.
    void set_apart(ByteRange range) {
        for (const Span& old : surplus.overlapping(range)) {
            if (is_inside(old.range, range)) surplus.erase(old);
        }
        if (surplus.find(range) != nullptr) additions.push_back({range, LockKind::shared});
    }

    std::vector<Span> additions;
    RangeTree<Span> surplus;
    std::vector<Span> remainders;  // of exclusive locks that are to be shortened
    std::vector<Span> upgrades;
};

}  // namespace

void ServerLocks::want(ByteRange range, const std::vector<Span>& spans) {
    cut(wanted_, range);
    for (const Span& span : spans) put(wanted_, span);
    compare(range);
}

void ServerLocks::forget() {
    held_ = {};
    unwanted_ = {};
    compare(everywhere);
}

// Follows every change to what is wanted or held.
void ServerLocks::compare(ByteRange range) {
    const std::vector<Span> held = held_.overlapping(range);
    for (const Span& span : unwanted_.overlapping(range)) unwanted_.erase(span);
    for (const Span& span : held) {
        if (!lies_within(span, wanted_)) unwanted_.insert(span);
    }
    cut(missing_, range);
    for (const LockKind kind : {LockKind::shared, LockKind::exclusive}) {
        for (const Span& span : outside(of_kind(wanted_.within(range), kind), of_kind(held, kind)))
            put(missing_, span);
    }
}

bool ServerLocks::holds(const std::vector<Span>& spans) const {
    return std::ranges::all_of(spans, [this](const Span& span) {
        const std::vector<Span> held = held_.overlapping(span.range);
        return outside({span}, span.kind == LockKind::shared ? held : of_kind(held, span.kind))
            .empty();
    });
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
    std::vector<Span> spans = of_kind(held_.overlapping(range), LockKind::shared);
    std::erase_if(spans, [range](const Span& span) { return !is_inside(span.range, range); });
    return spans;
}

Task<> ServerLocks::settle(std::optional<Span> mark, proto::Handle& handle,
                           proto::Priority priority) {
    RangeTree<Span> needed;
    for (const Span& span : missing()) needed.insert(span);
    std::vector<Span> unwanted = unwanted_.all();
    // What is still wanted of these is missing too, once they have gone.
    for (const Span& old : unwanted) {
        std::vector<Span> kept = held_.overlapping(old.range);
        std::erase_if(kept, [this](const Span& span) { return !lies_within(span, wanted_); });
        for (const Span& span : outside(wanted_.within(old.range), kept)) put(needed, span);
    }
    std::vector<Span> spans = needed.all();
    if (mark && std::erase(unwanted, *mark) == 0) spans.push_back(*mark);
    const Line line{handle, priority};
    return posix_ ? change_posix(spans, unwanted, line) : change(spans, unwanted, line);
}

Task<> ServerLocks::change(std::vector<Span> missing, std::vector<Span> unwanted, Line line) {
    Plan plan(missing, unwanted);
    const std::vector<Span> none;
    const std::vector<Span> additions = cut_at_edges(plan.additions);
    std::vector<Answer> answers = co_await exchange(none, additions, line);
    for (std::size_t i = 0; i < additions.size(); ++i) {
        Result<void>& outcome = answers[i].outcome;
        // Under an exclusive lock of ours, or a shared one, nobody else can be in the way.
        if (outcome.failed_with(Cause::lock_conflict) && plan.surplus.find(additions[i].range)) {
            // Elsewhere a rival may be, and that must come out before ours is given back.
            const std::vector<Span> asked(1, additions[i]);
            const std::vector<Span> fresh = outside(asked, held_.overlapping(asked[0].range));
            for (const Span& span : fresh) co_await take(span, line);
            for (const Span& span : outside(asked, fresh)) plan.remainders.push_back(span);
        } else {
            outcome.take();
        }
    }
    co_await replace(plan.surplus.all(), plan.remainders, line);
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
        // A server may put a refusal off, and turn away other requests for that byte.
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

// What is new goes first, so that its refusal leaves the rest as it was. Then each lock changes by
// itself: one old server corrupts its memory if one request covers several.
Task<> ServerLocks::change_posix(std::vector<Span> missing, std::vector<Span> unwanted, Line line) {
    std::vector<Span> pieces = outside(missing, unwanted);
    for (const Span& span : missing) {
        for (const Span& old : held_.within(span.range)) {
            if (old.kind != span.kind) pieces.push_back({old.range, span.kind});
        }
    }
    for (const Span& piece : pieces) {
        co_await unless_unsupported(line.handle.lock(piece.range, piece.kind, line.priority));
        cut(held_, piece.range);
        held_.insert(piece);
        compare(around(piece.range));
    }
    const std::vector<Span> surplus = outside(unwanted, missing);
    for (const Span& span : surplus) {
        co_await unless_unsupported(line.handle.unlock(span.range));
        cut(held_, span.range);
        compare(around(span.range));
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
    held_.insert(span);
    compare(span.range);
}

Task<> ServerLocks::give_back(Span span, Line line) {
    co_await unless_unsupported(line.handle.unlock(span.range));
    held_.erase(span);
    compare(span.range);
}

Task<> ServerLocks::unless_unsupported(Task<> request) {
    Result<void> outcome = co_await attempt(std::move(request));
    if (outcome.failed_with(Cause::unsupported)) co_return on_unsupported_();
    outcome.take();
}

}  // namespace cifsfuse::cache
