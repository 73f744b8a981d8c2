#include "proto/share/replay.h"

#include "proto/api/temporary_name.h"

namespace cifsfuse::proto::share {

namespace {

constexpr std::size_t most_sent = 6;
constexpr int most_tries = 24;

}  // namespace

Attempt Replay::begin(const ShareContext& context, Generation generation, const Path& path,
                      Priority priority) {
    begun_ = wall_clock();
    Attempt next{context.locate(generation, path)};
    next.place.priority = priority;
    next.admit_change = &context.admit_change;
    if (unanswered_.sent.empty()) {
        unanswered_.clock_offset = context.server().clock_offset;
        return next;
    }
    next.unanswered = unanswered_;
    // No other client uses a temporary name of ours.
    if (context.recall && !has_temporary_name(path)) next.unanswered->known = context.recall(path);
    return next;
}

void Replay::absorb(const Error& error) {
    if (error.cause() != Cause::link_lost) throw Error(error);
    if (may_have_run(error)) unanswered_.sent.push_back(begun_);
    if (unanswered_.sent.size() == most_sent || ++tries_ == most_tries) {
        throw Error(EIO, "the connection was lost each time that this request was sent");
    }
}

}  // namespace cifsfuse::proto::share
