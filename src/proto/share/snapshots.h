// Reading a folder's list of snapshots, of which a server gives only the length unless it all fits.
#pragma once

#include <functional>

#include "proto/fscc/controls.h"

namespace cifsfuse::proto::share {

// With room for so many.
using AskForSnapshots = std::function<Task<fscc::SnapshotList>(std::size_t count)>;

// Oldest first.
inline Task<std::vector<FileTime>> read_snapshot_list(AskForSnapshots ask) {
    constexpr int most_requests = 4;  // the list may grow between them
    fscc::SnapshotList list;
    for (int request = 0; request < most_requests; ++request) {
        list = co_await ask(list.total);
        if (list.returned >= list.total) {
            std::sort(list.times.begin(), list.times.end());
            co_return list.times;
        }
    }
    throw Error(E2BIG, "the server has more snapshots than it can list");
}

}  // namespace cifsfuse::proto::share
