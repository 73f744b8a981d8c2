// Did anyone else change a file while we had no handle on it?
//
// Size and time alone cannot say once we have written: the last writes may or may not have arrived,
// and servers set the time late, some only when they notice that the handle is dead. So the bytes
// that we know are compared too.
#pragma once

#include "cache/file/contents.h"

namespace cifsfuse::cache {

constexpr std::size_t most_bytes_compared = 4 << 20;
// Of a server's time, once it has been converted to ours.
constexpr proto::Ticks clock_error = 1s;

// By our clock.
struct HandleOutage {
    proto::FileTime began;
    proto::FileTime noticed;
    bool had_oplock = false;
    bool had_locks = false;
    Stamp noticed_at = next_stamp();
};

Task<bool> changed_during(HandleOutage outage, const Node& node, const Contents& contents,
                          proto::Opened& reopened);

// Whether there is a sign of another client on any of its files.
[[nodiscard]] bool others_were_seen_in(const Directory& folder);

// Whether that holds for the node's folder, or another client has changed something in it during
// the outage.
Task<bool> others_have_worked_beside(const Node& node, HandleOutage outage);

}  // namespace cifsfuse::cache
