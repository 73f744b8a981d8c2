#include "proto/smb2/files/reclaimer.h"

#include "base/off_loop.h"

namespace cifsfuse::proto::smb2 {

Task<std::optional<Compound>> Reclaimer::reclaim(Generation generation, LostHandle lost) {
    // After a fail-over the same numbers could name another file.
    if (lost.session.lock() != context_.tree().session()) co_return std::nullopt;
    const Place place{generation, lost.path};
    Result<Compound> back = co_await answer_to(compounder_.run(place, lost.create));
    if (back) co_return back.take();
    if (context_.server().native_lan_manager == "Samba") co_await clear_leftover(place);
    co_return std::nullopt;
}

// If Samba 4.17 refuses because the file has changed on its disk, it goes on counting the handle as
// open and ours. Anyone who opens the file then waits for a break that never reaches us, until this
// connection ends. An open that will not share shows whether that has happened.
Task<> Reclaimer::clear_leftover(Place place) {
    constexpr Duration patience = 2s;
    const ConnectionPtr connection = context_.tree().session()->connection();
    const Create alone{.access = access::read_data, .sharing = fscc::sharing::only_deleting};
    Task<Compound> opening = compounder_.run(place, alone, in_order(close_request()));
    const Result<Compound> opened = co_await attempt(within(patience, std::move(opening)));
    if (!opened.failed_with(ETIMEDOUT)) co_return;
    stale_times_.insert(place.path);
    connection->close(
        Error(ECONNRESET, "the server holds on to a handle that it would not give back"));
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
