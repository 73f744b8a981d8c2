// The lives of a tree, and how the end of one is reported to its requests.
#pragma once

#include <cstdint>

#include "base/error.h"

namespace cifsfuse::proto {

// One life of a tree. Handles, searches and watches die with it. No two trees share one.
enum class Generation : std::uint64_t { none = 0 };

enum class Delivery : bool { not_run, may_have_run };

// An Error with Cause::link_lost.
[[nodiscard]] inline Error link_lost(Delivery delivery) {
    return {delivery == Delivery::may_have_run ? ECONNRESET : ENOTCONN,
            "the connection to the server was lost", Cause::link_lost};
}

// False if the request was never sent, or the server refused it for a dead session or tree.
[[nodiscard]] inline bool may_have_run(const Error& lost) {
    return lost.code() == ECONNRESET;
}

}  // namespace cifsfuse::proto
