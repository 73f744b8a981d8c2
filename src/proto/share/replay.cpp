#include "proto/share/replay.h"

namespace cifsfuse::proto::share {

namespace {

constexpr int most_sent = 6;
constexpr int most_tries = 24;

// FAT and the old dialects count in steps of two seconds, and so may the clock offset.
constexpr Ticks coarse_tolerance = 4s;
// A server's clock ticks slowly, and a busy machine is late in reading the time that it sends.
constexpr Ticks fine_tolerance = 200ms;

Ticks tolerance_for(const ShareContext& context, Sent sent, FileTime stamp) {
    // How far two measurements of the offset differ shows how far either can be trusted.
    const Duration spread =
        std::min<Duration>(abs(context.server().clock_offset - sent.clock_offset), 1s);
    const Duration round_trip = context.tree().session()->counters().round_trip;
    const bool coarse = stamp.time_since_epoch() % 1s == Ticks::zero();
    return (coarse ? coarse_tolerance : fine_tolerance) +
           std::chrono::duration_cast<Ticks>(round_trip + spread);
}

}  // namespace

Attempt Replay::begin(const ShareContext& context, Place place, Priority priority) {
    begun_ = {wall_clock(), context.server().clock_offset};
    place.priority = priority;
    return {std::move(place), unanswered_};
}

void Replay::absorb(const Error& error) {
    if (error.cause() != Cause::link_lost) throw Error(error);
    if (may_have_run(error)) {
        ++sent_;
        if (!unanswered_) unanswered_ = begun_;
    }
    if (sent_ == most_sent || ++tries_ == most_tries) {
        throw Error(EIO, "the connection was lost each time that this request was sent");
    }
}

Evidence::Evidence(const ShareContext& context, Sent sent, const FileInfo& file)
    : sent_(context.server_time(sent.time)),
      now_(context.server_time()),
      created_(file.created),
      modified_(file.modified),
      tolerance_(tolerance_for(context, sent, file.modified)) {}

bool Evidence::predates_request() const {
    // A server that keeps no times gives no evidence.
    return modified_ != FileTime() && modified_ < sent_ - tolerance_ - 1s;
}

bool Evidence::created_afterwards() const {
    return later(created_, tolerance_ + coarse_tolerance);
}

bool Evidence::touched_afterwards() const {
    return later(created_, tolerance_) || later(modified_, tolerance_);
}

bool Evidence::later(FileTime stamp, Ticks margin) const {
    // A time in the future was set on purpose, and says nothing.
    return stamp > sent_ + margin && stamp < now_ + coarse_tolerance;
}

Error changed_during_outage(const Place& place) {
    return {EIO, place.path + " changed while the server was out of reach, and was left alone",
            Cause::overtaken};
}

}  // namespace cifsfuse::proto::share
