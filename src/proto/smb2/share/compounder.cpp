#include "proto/smb2/share/compounder.h"

namespace cifsfuse::proto::smb2 {

namespace {

// Windows gives an internal error if a part in the middle has to wait. A server that does not pass
// the handle on from part to part gives one of the others.
bool may_blame_compound(Status status) {
    return status == Status::internal_error || status == Status::invalid_parameter ||
           is_closed(status);
}

bool would_break_lease(const Create& create) {
    return (create.access & ~(access::read_attributes | access::write_attributes)) != 0;
}

const Reply* first_failure(const std::vector<Reply>& replies) {
    const auto found = std::ranges::find_if_not(replies, &Reply::ok);
    return found == replies.end() ? nullptr : &*found;
}

}  // namespace

Task<Compound> Compounder::run(Place place, Create create, std::vector<Request> steps) {
    const bool is_brief = !steps.empty() && steps.back().command == Command::close;
    const std::optional<LeaseKey> key = is_brief && would_break_lease(create)
                                            ? context_.handles().lease_at(place.path)
                                            : std::nullopt;
    if (key) {
        Create keyed = create;
        keyed.wanted = context_.lease(*key, oplock::none);
        Result<Compound> done = co_await attempt(run_with(place, keyed, steps));
        // That is the answer if the key belongs to another file or name by now.
        if (done || status_of(done.error()) != Status::invalid_parameter) co_return done.take();
    }
    co_return co_await run_with(place, create, steps);
}

Task<Reply> Compounder::on_path(Place place, Create create, Request step) {
    Compound done =
        co_await run(std::move(place), create, in_order(std::move(step), close_request()));
    co_return std::move(done.replies.front());
}

Task<Compound> Compounder::run_with(const Place& place, const Create& create,
                                    const std::vector<Request>& steps) {
    if (steps.empty() || !can_afford(steps)) co_return co_await in_turn(place, create, steps);
    share::Features& features = context_.features();
    const std::string name = fmt::format("compounds with {}", name_of(steps.front().command));
    const Feature kind{.name = name, .decisive_failures = 2};
    if (!features.is_worth_trying(kind)) co_return co_await in_turn(place, create, steps);

    Result<std::optional<Compound>> joint = co_await attempt(together(place, create, steps));
    if (joint && *joint) {
        features.on_success(kind);
        co_return std::move(**joint);
    }
    // A server may hang up on a kind of compound that it has never answered.
    if (joint.failed_with(Cause::link_lost) && may_have_run(joint.error()) &&
        !features.has_worked(kind))
        features.on_failure(kind, joint.error());
    if (!joint && !is_short_of_credits(joint.error())) joint.take();
    Compound apart = co_await in_turn(place, create, steps);
    if (joint && apart.replies.front().ok())
        features.on_failure(kind, Error(EIO, "the server takes the requests only one by one"));
    co_return apart;
}

// Half of the credits stay free for the work of a break, which the open may be waiting for.
bool Compounder::can_afford(const std::vector<Request>& steps) const {
    std::size_t cost = 1;
    for (const Request& step : steps) cost += step.cost();
    return 2 * cost <= context_.client().connection().window();
}

Compound Compounder::own(const Place& place, const Reply& opened) {
    OpenFile file(context_, place, created_fid(opened));
    return {decode_create(opened), std::move(file), {}};
}

Task<std::optional<Compound>> Compounder::together(const Place& place, const Create& create,
                                                   std::vector<Request> steps) {
    const bool closes = steps.back().command == Command::close;
    steps.insert(steps.begin(), context_.create_at(place, create));
    std::vector<Reply> replies =
        co_await context_.call_together(std::move(steps), Smb2Context::options_for(place));
    if (replies.front().status() == Status::internal_error) co_return std::nullopt;
    Compound done = own(place, replies.front());
    done.replies.assign(replies.begin() + 1, replies.end());
    // After a step that failed, one server runs the CLOSE and another fails that too.
    if (closes && replies.back().ok()) done.file.forget();
    const Reply* failure = first_failure(done.replies);
    const bool only_the_close = closes && failure == &done.replies.back();
    const bool refused =
        failure != nullptr && !only_the_close && may_blame_compound(failure->status());
    if (only_the_close && may_blame_compound(failure->status())) {
        done.replies.back() =
            co_await share::as_second_step(context_.call(done.file, close_request()));
        done.file.forget();
    }
    if (closes || refused) co_await best_effort(done.file.close());
    if (refused) co_return std::nullopt;
    co_return std::move(done);
}

Task<Compound> Compounder::in_turn(const Place& place, const Create& create,
                                   std::vector<Request> steps) {
    const Reply opened =
        co_await context_.call(context_.create_at(place, create), Smb2Context::options_for(place));
    Compound done = own(place, opened);
    for (Request& step : steps) {
        const bool closes = step.command == Command::close;
        Reply reply = co_await share::as_second_step(
            context_.call(done.file, std::move(step), place.priority));
        done.replies.push_back(std::move(reply));
        if (closes) done.file.forget();
    }
    co_return done;
}

}  // namespace cifsfuse::proto::smb2
