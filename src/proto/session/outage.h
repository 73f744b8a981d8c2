// A time in which a session or a tree cannot be used.
#pragma once

#include <string>

#include "base/error.h"
#include "base/loop.h"

namespace cifsfuse::proto {

struct Outage {
    Instant since;
    std::string reason;  // why it began, or why the latest attempt to end it failed
    // Set while waiting is pointless, as after a rejected password. Calls fail with it at once.
    std::optional<Error> refusal;
};

// Whether the same attempt may succeed later, as when the server is starting or busy.
[[nodiscard]] inline bool is_temporary(const Error& failure) {
    return failure.cause() == Cause::unreachable || failure.cause() == Cause::name_not_found ||
           failure.code() == EAGAIN || failure.code() == EUSERS || failure.code() == EHOSTUNREACH;
}

// Whether the server no longer offers the dialect, protection or access that it did.
[[nodiscard]] inline bool is_mismatch(const Error& failure) {
    return failure.cause() == Cause::no_dialect || failure.code() == EOPNOTSUPP ||
           (failure.code() == EACCES && failure.cause() != Cause::login_rejected);
}

// The pause after so many failures in a row.
[[nodiscard]] inline Duration back_off(int failures) {
    constexpr int doublings = 5;
    return failures > doublings ? 2000ms : 25ms * (1 << failures);
}

}  // namespace cifsfuse::proto
