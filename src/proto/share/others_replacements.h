// Another mount that replaces a file in steps leaves its name missing for one of its round trips.
// The temporary name that the old file has meanwhile tells that from a deletion.
#pragma once

#include <set>

#include "proto/share/lister.h"

namespace cifsfuse::proto::share {

class OthersReplacements {
public:
    OthersReplacements(ShareContext& context, Lister& lister)
        : context_(context), lister_(lister) {}

    // Yields what `query` says of the path once it is not missing for that reason.
    Task<FileInfo> look_past(const Path& path, std::function<Task<FileInfo>()> query);

private:
    // Those beside the path that its file could have, but for known leftovers.
    Task<std::vector<std::string>> temporary_names_of(const Path& path);

    ShareContext& context_;
    Lister& lister_;
    std::set<std::string> leftovers_;  // each has been waited for in vain
};

}  // namespace cifsfuse::proto::share
