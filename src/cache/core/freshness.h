#pragma once

#include <cstdint>

#include "base/loop.h"

namespace cifsfuse::cache {

// Orders events. A question is stamped when it is sent, so that its answer can be ignored if
// something newer has happened while it travelled.
enum class Stamp : std::uint64_t { never = 0, not_yet = UINT64_MAX };

[[nodiscard]] inline Stamp next_stamp() {
    static thread_local std::uint64_t last = 0;
    return Stamp{++last};
}

// How long something that the server said may be believed.
class Freshness {
public:
    [[nodiscard]] bool valid() const { return now() < until_; }
    [[nodiscard]] Instant until() const { return until_; }
    [[nodiscard]] Stamp asked() const { return asked_; }
    // Not merely old: there is reason to think that it has changed.
    [[nodiscard]] bool is_invalidated() const { return until_ == Instant(); }

    // An answer to a question from before our own change is of no use.
    void on_edit() { edited_ = next_stamp(); }
    [[nodiscard]] bool edited_since(Stamp asked) const { return edited_ > asked; }

    // One from before a reported change is the best that we have, but is not believed for long.
    void invalidate() {
        invalidated_ = next_stamp();
        expire();
    }
    [[nodiscard]] bool invalidated_since(Stamp asked) const { return invalidated_ > asked; }

    void expire() { until_ = {}; }
    void renew(Stamp asked, Duration lifetime) {
        asked_ = asked;
        until_ = invalidated_since(asked) ? Instant() : now() + lifetime;
    }

private:
    Instant until_;
    Stamp asked_ = Stamp::never;
    Stamp edited_ = Stamp::never;
    Stamp invalidated_ = Stamp::never;
};

}  // namespace cifsfuse::cache
