// The system call behind a request, as /proc shows it. All of this can wait for the thread's
// memory, and so for this very mount: keep it off the loop.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>

#include "cache/file_system.h"

namespace cifsfuse::fuse {

// What a name is being looked up for. The defaults are right for every caller.
struct LookupPurpose {
    bool may_change_case = true;
    std::optional<std::string> source;  // the other spelling, if that is being renamed to this one
    std::string moved;        // the name that is being renamed to this one, if it is quite another
    bool is_careful = false;  // the rename fails where this name exists
    std::optional<int> open_flags;  // of an open that would open a file of this name
};

[[nodiscard]] LookupPurpose purpose_of_lookup(pid_t thread, const std::string& name);
// What would fail if that name were missing.
[[nodiscard]] cache::LookupFor stake_in_lookup(pid_t thread, const std::string& name);
[[nodiscard]] cache::Caller::Route route_of_change(pid_t thread);

}  // namespace cifsfuse::fuse
