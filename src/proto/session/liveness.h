// When to probe a connection, when to give it up, and whether its oplocks can be believed. It only
// decides: every time is handed in.
#pragma once

#include "base/loop.h"

namespace cifsfuse::proto {

// What has come from the server since the last report, and what it still owes.
struct Traffic {
    bool heard = false;
    std::optional<Instant> answered;    // when the latest request to be answered was sent
    Instant deadline = Instant::max();  // the earliest; the maximum if nothing is owed
};

class Liveness {
public:
    enum class Verdict : std::uint8_t {
        fine,
        probe,    // send ECHO
        silent,   // nothing at all has come for too long
        overdue,  // the server talks, but has left a request unanswered
    };

    Liveness(Duration echo_interval, std::optional<Duration> timeout);

    void connected(Instant now);
    void disconnected() { connected_ = false; }
    void note(const Traffic& traffic, Instant now);
    // Bytes are moving, though none has come back.
    void progressed(Instant now) { quiet_since_ = now; }
    // This machine was suspended or stalled: the silence is not the server's fault, but anything
    // may have happened in it.
    void resumed(Instant now);
    // The same after a suspend, in which our clock stood still.
    void woke(Instant now, Duration slept);

    [[nodiscard]] Verdict verdict(Instant now) const;
    // The verdict, which is then not due again for a while.
    Verdict check(Instant now);
    // Instant::max() while there is no connection.
    [[nodiscard]] Instant next_check() const;

    // How long the server has owed an answer and sent nothing.
    [[nodiscard]] Duration silence(Instant now) const;
    [[nodiscard]] bool oplocks_trusted(Instant now) const;
    // As LinkHealth::unconfirmed.
    [[nodiscard]] Duration unconfirmed(Instant now) const { return now - confirmed_; }

private:
    [[nodiscard]] bool owed() const { return deadline_ != Instant::max(); }
    [[nodiscard]] Instant probe_due() const;
    [[nodiscard]] Instant overdue_at() const;

    Duration echo_interval_;
    Duration dead_after_;
    Duration probe_after_;

    bool connected_ = false;
    Instant quiet_since_;
    Instant deadline_ = Instant::max();
    Instant confirmed_;  // every break sent before this has arrived
    std::optional<Instant> resumed_;
    Instant checked_;
};

}  // namespace cifsfuse::proto
