// Opening a file, so that a lost reply neither fakes an error nor destroys newer data.
//
// Only two requests are used: "create" and "open". Both can be sent again, and the outcome of the
// first says for certain whether the file is new. A file is emptied through its handle, after a
// look at what it holds, which also keeps its attributes and streams as POSIX would.
#pragma once

#include "proto/share/backend.h"
#include "proto/share/replay.h"

namespace cifsfuse::proto::share {

// `exact` asks a server that ignores case to mind it.
enum class Spelling : bool { any, exact };

Task<Opened> open_file(Backend& backend, Path path, OpenRequest request,
                       Spelling spelling = Spelling::any);

}  // namespace cifsfuse::proto::share
