#include "proto/session/liveness.h"

#include <algorithm>

namespace cifsfuse::proto {

namespace {

// A server whose disk takes 20 s to spin up may not answer ECHO meanwhile.
constexpr Duration longest_silence = 25s;
constexpr Duration shortest_silence = 750ms;
constexpr Duration longest_before_probe = 2s;
// Samba forces a break after 30 s, and Windows after 35 s.
constexpr Duration oplock_trust = 25s;

}  // namespace

Liveness::Liveness(Duration echo_interval, std::optional<Duration> timeout)
    : echo_interval_(echo_interval),
      // The last quarter of the timeout is for reconnecting.
      dead_after_(timeout ? std::clamp(*timeout / 4 * 3, shortest_silence, longest_silence)
                          : longest_silence),
      probe_after_(std::min(longest_before_probe, dead_after_ / 3)) {}

void Liveness::connected(Instant now) {
    connected_ = true;
    quiet_since_ = confirmed_ = checked_ = now;
    deadline_ = Instant::max();
    resumed_.reset();
}

void Liveness::note(const Traffic& traffic, Instant now) {
    const bool was_owed = owed();
    deadline_ = traffic.deadline;
    if (traffic.heard || (owed() && !was_owed)) quiet_since_ = now;
    if (traffic.answered) confirmed_ = std::max(confirmed_, *traffic.answered);
}

void Liveness::resumed(Instant now) {
    resumed_ = quiet_since_ = now;
}

void Liveness::woke(Instant now, Duration slept) {
    confirmed_ -= slept;
    resumed(now);
}

Instant Liveness::probe_due() const {
    if (resumed_ && checked_ < *resumed_) return *resumed_;
    return std::max(quiet_since_, checked_) + (owed() ? probe_after_ : echo_interval_);
}

Instant Liveness::overdue_at() const {
    return resumed_ ? std::max(deadline_, *resumed_ + dead_after_) : deadline_;
}

Liveness::Verdict Liveness::verdict(Instant now) const {
    if (!connected_) return Verdict::fine;
    if (silence(now) >= dead_after_) return Verdict::silent;
    if (now >= overdue_at()) return Verdict::overdue;
    return now >= probe_due() ? Verdict::probe : Verdict::fine;
}

Liveness::Verdict Liveness::check(Instant now) {
    const Verdict found = verdict(now);
    if (found != Verdict::fine) checked_ = now;
    return found;
}

Instant Liveness::next_check() const {
    if (!connected_) return Instant::max();
    if (!owed()) return probe_due();
    const Instant end = std::min(quiet_since_ + dead_after_, overdue_at());
    return end > checked_ ? std::min(end, probe_due()) : probe_due();
}

Duration Liveness::silence(Instant now) const {
    return owed() ? now - quiet_since_ : Duration();
}

bool Liveness::oplocks_trusted(Instant now) const {
    return connected_ && now - confirmed_ < oplock_trust && (!resumed_ || confirmed_ >= *resumed_);
}

}  // namespace cifsfuse::proto
