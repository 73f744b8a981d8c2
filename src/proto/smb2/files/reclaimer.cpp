#include "proto/smb2/files/reclaimer.h"

namespace cifsfuse::proto::smb2 {

Task<std::optional<Compound>> Reclaimer::reclaim(Generation generation, LostHandle lost) {
    // After a fail-over the same numbers could name another file.
    if (lost.session.lock() != context_.tree().session()) co_return std::nullopt;
    const Place place{generation, lost.path};
    Result<Compound> back = co_await answer_to(compounder_.run(place, lost.create));
    if (!back) co_return std::nullopt;
    co_return back.take();
}

void Reclaimer::discard(LostHandle lost) {
    unwanted_.push_back(std::move(lost));
    if (unwanted_.size() > 1) return;
    context_.repairs().add({[this](Generation generation) { return close_unwanted(generation); }});
    context_.in_background(best_effort(context_.ready()));
}

Task<> Reclaimer::close_unwanted(Generation generation) {
    while (!unwanted_.empty()) {
        std::vector<Task<Result<void>>> closes;
        for (auto lost = unwanted_.begin(); lost != unwanted_.end();)
            closes.push_back(started(attempt(close_one(generation, lost++))));
        for (Task<Result<void>>& close : closes) {
            Result<void> closed = co_await close;
            closed.take();
        }
    }
}

Task<> Reclaimer::close_one(Generation generation, Unwanted::iterator lost) {
    std::optional<Compound> back = co_await reclaim(generation, *lost);
    if (back) {
        lost->create.durability.value().reclaims = back->file.fid();
        [[maybe_unused]] const Result<void> closed = co_await answer_to(back->file.close());
    }
    unwanted_.erase(lost);
}

}  // namespace cifsfuse::proto::smb2
