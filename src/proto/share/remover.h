// Removing a name, exactly once.
#pragma once

#include "proto/share/lister.h"
#include "proto/share/replay.h"

namespace cifsfuse::proto::share {

class Remover {
public:
    Remover(ShareContext& context, PathOperations& paths, Lister& lister)
        : context_(context), paths_(paths), lister_(lister) {}

    Task<> remove(const Path& path, FileKind kind);
    // Throws ENOTEMPTY unless the folder is empty.
    Task<> check_empty(const Place& folder);
    // One try, for a caller that deals with a lost link.
    Task<> remove_once(const Attempt& attempt, FileKind kind);

private:
    Task<> remove_if_there(const Place& place, FileKind kind);
    Task<bool> is_gone(const Place& place, Sent sent);
    Task<> remove_read_only(const Place& place, FileKind kind, std::uint32_t attributes);

    ShareContext& context_;
    PathOperations& paths_;
    Lister& lister_;
};

}  // namespace cifsfuse::proto::share
