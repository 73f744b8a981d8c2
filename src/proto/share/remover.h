// Removing a name, exactly once.
#pragma once

#include "proto/share/lister.h"
#include "proto/share/replay.h"

namespace cifsfuse::proto::share {

class Remover {
public:
    Remover(Backend& backend, Lister& lister)
        : context_(backend.context()),
          paths_(backend.paths()),
          files_(backend.files()),
          lister_(lister) {}

    Task<> remove(const Path& path, FileKind kind);
    // Throws ENOTEMPTY unless the folder is empty.
    Task<> check_empty(const Place& folder);
    // One try, for a caller that deals with a lost link.
    Task<> remove_once(const Attempt& attempt, FileKind kind);

private:
    Task<> remove_if_there(const Place& place, FileKind kind);
    Task<bool> is_gone(const Place& place, const Unanswered& request);
    Task<> remove_read_only(const Place& place, FileKind kind, Metadata file);

    ShareContext& context_;
    PathOperations& paths_;
    FileOperations& files_;
    Lister& lister_;
};

}  // namespace cifsfuse::proto::share
