#include "proto/smb2/files/reclaimer.h"

#include "base/off_loop.h"

namespace cifsfuse::proto::smb2 {

Task<std::optional<Compound>> Reclaimer::reclaim(Generation generation, LostHandle lost) {
    // After a fail-over the same numbers could name another file.
    if (lost.session.lock() != context_.tree().session()) co_return std::nullopt;
    const Place place{generation, lost.path};
    Result<Compound> back = co_await answer_to(compounder_.run(place, lost.create));
    if (back) co_return back.take();
    if (context_.profile().strands_durable_handles)
        co_await clear_leftover(place, lost.create.wanted.key);
    co_return std::nullopt;
}

// If Samba 4.17 refuses because the file has changed on its disk, it goes on counting the handle as
// open and ours. Anyone who opens the file then waits for a break that never reaches us, until this
// connection ends. An open also waits for another client that is slow, which is no reason to end
// it.
Task<> Reclaimer::clear_leftover(Place place, std::optional<LeaseKey> key) {
    constexpr Duration briefly = 2s;
    // After 30 s Samba takes the oplock from a client that has not answered.
    constexpr Duration beyond_any_break = 40s;
    const std::optional<bool> is_ours = co_await still_has_lease(place, key);
    if (is_ours.has_value() && !*is_ours) co_return;
    const Cost cost = is_ours.has_value() ? Cost::any : Cost::no_handle;
    const bool is_settled = co_await hang_up_if_stuck(place, briefly, cost);
    if (!is_settled)
        context_.in_background(best_effort(hang_up_if_stuck(place, beyond_any_break, Cost::any)));
}

// An open never lowers a lease (MS-SMB2 3.3.5.9.8), so one that asks for no rights is told those
// that the key has. It is for attributes only, and so waits for nobody.
Task<std::optional<bool>> Reclaimer::still_has_lease(Place place, std::optional<LeaseKey> key) {
    if (!key || context_.handles().lease_at(place.path) == key) co_return std::nullopt;
    const Create look{.wanted = context_.lease(*key, oplock::none)};
    // Samba remembers the lease of a handle that it has dropped, until another with that key
    // closes.
    for (int looks = 0; looks < 2; ++looks) {
        Task<Compound> opening = compounder_.run(place, look, in_order(close_request()));
        Result<Compound> opened = co_await answer_to(std::move(opening));
        if (!opened) co_return std::nullopt;
        if (opened->created.grant.rights == oplock::none) co_return false;
    }
    co_return true;
}

// An open that will not share waits for every break. False if it is stuck and the cost is too high.
Task<bool> Reclaimer::hang_up_if_stuck(Place place, Duration patience, Cost cost) {
    const ConnectionPtr connection = context_.tree().session()->connection();
    const Create alone{.access = access::read_data, .sharing = fscc::sharing::only_deleting};
    Task<Compound> opening = compounder_.run(place, alone, in_order(close_request()));
    const Result<Compound> opened = co_await attempt(within(patience, std::move(opening)));
    if (!opened.failed_with(ETIMEDOUT)) co_return true;
    if (cost == Cost::no_handle && !context_.handles().empty()) co_return false;
    stale_times_.insert(place.path);
    connection->close(
        Error(ECONNRESET, "the server holds on to a handle that it would not give back"));
    co_return true;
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
        lost->create.durability.value().reclaims = back->file.id();
        [[maybe_unused]] const Result<void> closed = co_await answer_to(back->file.close());
    }
    unwanted_.erase(lost);
}

}  // namespace cifsfuse::proto::smb2
