// What routers, media players and small NAS boxes are reported to do.
#pragma once

#include "support/relay/exchange.h"

namespace cifsfuse::test {

// Every file has this id: in listings, in queries and in the reply to an open.
[[nodiscard]] Quirk same_id_for_all(std::uint64_t id);
[[nodiscard]] Quirk zero_link_counts();
[[nodiscard]] Quirk zero_times();
// A listing never says that it has ended until a further page comes back with nothing in it.
[[nodiscard]] Quirk empty_last_page();
// Setting the end of a file is acknowledged and not done. A write of no bytes still resizes.
[[nodiscard]] Quirk ignoring_size_changes();
// A read returns, and a write stores, at most `limit` bytes.
[[nodiscard]] Quirk short_transfers(std::size_t limit);
// The first share that a connection attaches gets tree id 0.
[[nodiscard]] Quirk tree_id_zero();

}  // namespace cifsfuse::test
